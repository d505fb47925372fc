import { captureContext, systemClock } from '../../../base/src/door';
import type { CallCounts } from '../calls/call-counts';
import type { CallRecord } from '../calls/call-record';
import type { CallTracer } from '../calls/call-tracer';
import type { Exchange } from '../calls/exchange';
import type { FailedCall } from '../calls/failed-call';
import { runFunction } from '../calls/function-call';
import type { ServerCall } from '../calls/function-exchange';
import { Roster } from '../health/roster';
import { Trouble } from '../health/trouble';
import { notListed } from '../lists/exclusions';
import { ServerSource } from '../lists/server-source';
import { Call } from '../loop/call';
import type { CallHost } from '../loop/call-host';
import { Mechanisms } from '../loop/mechanisms';
import {
  type CallOptions,
  checkExecuteOptions,
  type ExecuteOptions,
} from '../options/call-options';
import type { ServerStats } from '../parts/contracts';
import type { Injected } from '../parts/descriptor';
import { OpeningPick } from '../picking/opening-pick';
import { Picker } from '../picking/picker';
import type { LoadBalancerEvent } from '../reporting/events';
import { Reporter } from '../reporting/reporter';
import { RetryBudget } from '../retrying/retry-budget';
import { OptionResolver, type ResolvedOptions } from '../scope/option-resolver';
import { createServer, createServers, type Server, type ServerSpec } from '../servers/server';
import { checkClientName } from '../servers/service-name';
import { statsByRoute } from '../stats/route-stats';
import {
  type BalancerConfig,
  type BalancerOptions,
  resolveBalancerConfig,
} from './balancer-options';
import {
  describeSuspects,
  type ServerSnapshot,
  type ServiceSnapshot,
  takeSnapshot,
} from './snapshot';

/** What a `LoadBalancer` is made with. */
export interface LoadBalancerInit extends BalancerOptions, Injected {
  /** The service's name. Required. */
  readonly name: string;
  /** Is told of each change of state. Default: nobody is. */
  readonly onEvent?: (event: LoadBalancerEvent) => void;
}

/**
 * Spreads the calls to one service over its servers.
 * @example
 * const users = new LoadBalancer({ name: 'users', listOfServers: '127.0.0.1:8081, 127.0.0.1:8082' });
 * await users.execute(({ id }, signal) => fetch(`http://${id}/42`, { signal }), { idempotent: true });
 */
export class LoadBalancer {
  /** The service's name. */
  readonly name: string;
  readonly #host: CallHost;
  readonly #source: ServerSource;
  readonly #opening: OpeningPick;
  /** Lists and pings outlive the call that starts them, and must not carry its trace or its user. */
  readonly #inBackground = captureContext();
  #config!: BalancerConfig;
  #picker!: Picker;
  #resolver!: OptionResolver;

  constructor(init: LoadBalancerInit) {
    const { name, clock = systemClock, random = Math.random, onEvent, ...options } = init;
    this.name = checkClientName(name);
    const reporter = new Reporter(name, onEvent);
    const roster = new Roster(clock, reporter, () => mechanisms.breakers?.relist());
    const config = (): BalancerConfig => this.#config;
    const trouble = new Trouble();
    const mechanisms: Mechanisms = new Mechanisms({ clock, roster, reporter, trouble });
    this.#host = {
      name,
      clock,
      random,
      reporter,
      roster,
      mechanisms,
      config,
      picker: () => this.#picker,
      lookAgain: (signal, limitMs) => this.#source.lookAgain(signal, limitMs),
      budget: new RetryBudget(),
      trouble,
      routes: statsByRoute(),
      counts: { calls: 0, failed: 0, picks: 0, retries: 0, hedges: 0, denied: 0, held: 0 },
    };
    this.#source = new ServerSource({
      ...this.#host,
      onRecovery: (member) => mechanisms.breakers?.recall(member),
    });
    this.#opening = new OpeningPick(this.#host, this.#source);
    void this.reconfigure(options);
  }

  /** Begins to read the server list and to ping. */
  start(): this {
    const source = this.#source;
    if (!source.started && !source.closed) this.#inBackground(() => source.follow(this.#config));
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
    return this.apply(resolveBalancerConfig(options, this.#host));
  }

  /** @internal Ends the error of a call that finds the list empty. */
  adviseWith(advice: (reason: string) => string): void {
    this.#source.advice = advice;
  }

  /** @internal */
  trace(tracer: CallTracer | undefined): void {
    this.#host.tracer = tracer;
  }

  /** @internal */
  onFailure(listener: (call: FailedCall) => void): void {
    const { reporter } = this.#host;
    this.#host.onFailure = (call) => reporter.guard('log of failed calls', () => listener(call));
  }

  /** @internal */
  onCall(listener: (record: CallRecord) => unknown): void {
    const { reporter } = this.#host;
    this.#host.onCall = (record) => reporter.guard('"onCall" function', () => listener(record));
  }

  /** @internal From now on, each attempt tells its server how long it will be waited for. */
  tellWaits(): void {
    this.#host.tellsWaits = true;
  }

  /** @internal Far cheaper than a snapshot. */
  get counts(): Readonly<CallCounts> {
    return this.#host.counts;
  }

  /** @internal Far cheaper than a snapshot, as they are few. */
  suspects(silentMs: number): ServerSnapshot[] {
    return describeSuspects(this.#host, silentMs);
  }

  /** @internal The swap itself, which cannot fail. */
  apply(config: BalancerConfig): Promise<void> {
    const { roster, reporter, mechanisms } = this.#host;
    const source = this.#source;
    this.#config = config;
    this.#picker = new Picker(this.#host, config);
    this.#resolver = new OptionResolver(config, this.#host.random);
    if (!source.closed) mechanisms.configure(config);
    if (!source.started || source.closed) return Promise.resolve();
    this.#inBackground(() => source.follow(config));
    reporter.emit({ type: 'reconfigured' });
    return roster.changes.until(() => source.hasList || source.closed, config.firstListTimeoutMs);
  }

  /** Stops all timers. Calls in flight finish; new ones are refused. */
  close(): void {
    this.#host.mechanisms.close();
    this.#source.close();
  }

  /** Picks from the present list, without waiting. Throws `NoServersAvailableError` if it has none. */
  chooseServer(key?: string): Server {
    return this.#opening.atOnce(this.#keyed(key));
  }

  /** Like `chooseServer`, but waits as a call would. */
  choose(key?: string): Promise<Server> {
    return this.start().#opening.eventually(this.#keyed(key));
  }

  /** Runs `call` on a server, with the service's retries, breaker and limits. */
  async execute<T>(call: ServerCall<T>, options: ExecuteOptions = {}): Promise<T> {
    const { signal, ...own } = checkExecuteOptions(options);
    // The function's exchange asks `classify` itself, as it must also see errors that nobody knows.
    const { classify, ...resolved } = this.resolve(undefined, own);
    const run = (exchange: Exchange): Promise<unknown> => this.start().run(exchange, resolved);
    const { readTimeoutMs } = resolved;
    return (await runFunction(call, { signal, classify, readTimeoutMs }, this.#host, run)) as T;
  }

  /** @internal Must be called in the caller's async context. `route` is that of the call's exchange. */
  resolve(route: string | undefined, own?: CallOptions): ResolvedOptions {
    return this.#resolver.resolve(route, own);
  }

  /** @internal */
  run(exchange: Exchange, options: ResolvedOptions): Promise<unknown> {
    return new Call(this.#host, exchange, options).run(this.#opening);
  }

  /** Adds servers beside those of the server list. They stay until the balancer closes. */
  addServers(servers: string | readonly ServerSpec[]): void {
    this.#inBackground(() => this.#source.add(createServers(servers)));
  }

  /** Takes a server out until the next ping round finds it alive. The `exclude` option lasts. */
  markServerDown(server: ServerSpec): void {
    const { roster, reporter } = this.#host;
    const { id } = createServer(server);
    const member = roster.listed(id);
    // A server that was just chosen may have left the list since, which is nobody's mistake.
    if (!member && !roster.remembered().some((it) => it.server.id === id))
      reporter.warn(notListed('markServerDown() was given', id, roster.all));
    if (!member) return;
    member.downBecause = 'it was marked down';
    roster.touch(member);
  }

  /** Every listed server, healthy or not. */
  getAllServers(): readonly Server[] {
    return this.#host.roster.all;
  }

  /** Those that pass their ping, whose breaker lets a call through, and that are neither drained nor excluded. */
  getReachableServers(): readonly Server[] {
    return this.#host.roster.healthy;
  }

  /** A live view of how a server has been doing. */
  statsOf(server: ServerSpec): ServerStats {
    // Reading the healthy list brings the zones' figures up to date.
    this.getReachableServers();
    return this.#host.roster.memberOf(createServer(server)).stats;
  }

  /** The state of every server, and why. Plain data without secrets. */
  snapshot(): ServiceSnapshot {
    return takeSnapshot(this.#host, this.#source);
  }

  #keyed(key: string | undefined): CallOptions {
    return this.resolve(undefined, key === undefined ? undefined : { key: String(key) });
  }
}
