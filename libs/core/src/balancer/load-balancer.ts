import { type Clock, type Random, systemClock } from '../../../base/src/door';
import { Call } from '../calls/call';
import type { Exchange } from '../calls/exchange';
import { type ExecuteOptions, functionExchange, type ServerCall } from '../calls/function-exchange';
import { HedgeDelay } from '../calls/hedge-delay';
import { RetryBudget } from '../calls/retry-budget';
import type { Service } from '../calls/service';
import { Roster } from '../health/roster';
import { ServerSource } from '../lists/server-source';
import type { CallOptions } from '../options/balancing-options';
import { checkExecuteOptions } from '../options/call-options';
import type { ServerStats } from '../parts/contracts';
import { OpeningPick } from '../picking/opening-pick';
import { Picker, type PickerHost } from '../picking/picker';
import type { LoadBalancerEvent } from '../reporting/events';
import { Reporter } from '../reporting/reporter';
import { createServer, createServers, type Server, type ServerSpec } from '../servers/server';
import { checkServiceName } from '../servers/service-name';
import { type BalancerOptions, resolveSettings } from './balancer-options';
import { type ServiceSnapshot, takeSnapshot } from './snapshot';

export interface LoadBalancerInit extends BalancerOptions {
  /** The service's name. */
  readonly name: string;
  readonly clock?: Clock;
  readonly random?: Random;
  readonly onEvent?: (event: LoadBalancerEvent) => void;
}

/** Spreads the calls to one service over its servers. */
export class LoadBalancer {
  readonly name: string;
  readonly #service: Service;
  readonly #source: ServerSource;
  readonly #opening: OpeningPick;

  constructor({
    name,
    clock = systemClock,
    random = Math.random,
    onEvent,
    ...options
  }: LoadBalancerInit) {
    this.name = checkServiceName(name);
    const reporter = new Reporter(name, onEvent);
    const host = { clock, random, reporter, roster: new Roster(clock, reporter) };
    const counts = { calls: 0, picks: 0, retries: 0, hedges: 0, denied: 0 };
    this.#service = { ...host, ...configure(host, options), counts, budget: new RetryBudget() };
    this.#source = new ServerSource(this.#service);
    this.#opening = new OpeningPick(this.#service, this.#source);
  }

  /** Begins to read the server list and to ping. */
  start(): this {
    if (!this.#source.started && !this.#source.closed) this.#source.follow();
    return this;
  }

  /** Resolves once the first list is in. Rejects if `firstListTimeoutMs` passes without one. */
  async ready(): Promise<this> {
    await this.start().#opening.ready();
    const hasServers = this.#source.listedAt !== undefined || this.getAllServers().length > 0;
    if (!hasServers || this.#source.closed) throw this.#source.emptyError();
    return this;
  }

  /**
   * Replaces all options at once. Calls in flight, stats and health carry on, and the old servers
   * serve until the new list is in. Resolves then, or after `firstListTimeoutMs`.
   */
  reconfigure(options: BalancerOptions): Promise<void> {
    const source = this.#source;
    const { roster, reporter, settings } = Object.assign(
      this.#service,
      configure(this.#service, options),
    );
    if (!source.started || source.closed) return Promise.resolve();
    if (!settings.circuitBreaker) roster.closeBreakers();
    source.follow();
    reporter.emit({ type: 'reconfigured' });
    return roster.changes.until(() => source.hasList || source.closed, settings.firstListTimeoutMs);
  }

  /** Stops all timers. Calls in flight finish; new ones are refused. */
  close(): void {
    this.#source.close();
  }

  /** Picks from the present list, without waiting. Throws `NoServersAvailableError` if it has none. */
  chooseServer(key?: string): Server {
    return this.#opening.atOnce(key === undefined ? {} : { key: String(key) });
  }

  /** Like `chooseServer`, but waits as a call would. */
  choose(key?: string): Promise<Server> {
    return this.start().#opening.eventually(key === undefined ? {} : { key: String(key) });
  }

  /** Runs `call` on a server, with the service's retries, breaker and limits. */
  async execute<T>(call: ServerCall<T>, options: ExecuteOptions = {}): Promise<T> {
    const checked = checkExecuteOptions(options);
    const exchange = functionExchange(call, checked, this.#service.settings.readTimeoutMs);
    return (await this.start().run(exchange, checked)) as T;
  }

  /** @internal */
  run(exchange: Exchange, options: CallOptions): Promise<unknown> {
    return new Call(this.#service, exchange, options).run(this.#opening);
  }

  /** Adds servers beside those of the server list. They stay until the balancer closes. */
  addServers(servers: string | readonly ServerSpec[]): void {
    this.#source.add(createServers(servers));
  }

  /** Takes a server out until the next ping round finds it alive. */
  markServerDown(server: ServerSpec): void {
    const { roster } = this.#service;
    const member = roster.listed(createServer(server).id);
    if (!member) return;
    member.downBecause = 'it was marked down';
    roster.touch(member);
  }

  getAllServers(): readonly Server[] {
    return this.#service.roster.all;
  }

  /** Those that pass their ping, whose breaker lets a call through, and whose weight is above 0. */
  getReachableServers(): readonly Server[] {
    return this.#service.roster.healthy;
  }

  statsOf(server: ServerSpec): ServerStats {
    // Reading the healthy list brings the zones' figures up to date.
    this.getReachableServers();
    return this.#service.roster.memberOf(createServer(server)).stats;
  }

  snapshot(): ServiceSnapshot {
    return takeSnapshot(this.#service, this.#source);
  }
}

function configure(
  host: PickerHost,
  options: BalancerOptions,
): Pick<Service, 'settings' | 'picker' | 'hedgeDelay'> {
  const settings = resolveSettings(host.reporter.service, options, host.clock, host.random);
  const hedgeDelay = settings.hedge ? new HedgeDelay(settings.hedge) : undefined;
  return { settings, hedgeDelay, picker: new Picker(host, settings) };
}
