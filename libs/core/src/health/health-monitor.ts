import { setMaxListeners } from 'node:events';
import {
  type Cancel,
  type Clock,
  messageOf,
  quote,
  TimeoutError,
  withTimeout,
} from '../../../base/src/door';
import type { BalancingConfig } from '../options/balancing-options';
import type { Ping } from '../parts/contracts';
import { describePart } from '../parts/descriptor';
import type { ConnectionPrimer } from '../pings/connection-primer';
import { DummyPing, PingUrl } from '../pings/pings';
import type { Reporter } from '../reporting/reporter';
import type { Member } from './member';
import type { Roster } from './roster';
import { WorkQueue } from './work-queue';

const DEFAULT_PING_TIMEOUT_MS = 5000;

export interface MonitorConfig extends Pick<BalancingConfig, 'pingIntervalMs' | 'pingConcurrency'> {
  readonly ping: Ping;
  readonly primer?: ConnectionPrimer;
}

/** Pings a roster's servers in rounds, and primes the new ones, under one set of config. */
export class HealthMonitor {
  readonly #stopped = new AbortController();
  readonly #toPing: WorkQueue<Member>;
  readonly #toPrime: WorkQueue<Member>;
  readonly #pinging: boolean;
  #cancelRound: Cancel | undefined;

  constructor(
    private readonly roster: Roster,
    private readonly config: MonitorConfig,
    private readonly clock: Clock,
    private readonly reporter: Reporter,
    /** Is told when a server that calls could not reach shows a sign of life. */
    private readonly onRecovery: (member: Member) => void,
  ) {
    this.#toPing = this.#queue((member) => this.#ping(member));
    this.#toPrime = this.#queue((member) => this.#prime(member));
    // Not `instanceof`: a subclass may have a verdict of its own.
    this.#pinging = config.ping.constructor !== DummyPing;
    setMaxListeners(0, this.#stopped.signal);
  }

  start(): void {
    // An earlier monitor may have been stopped half-way.
    for (const member of this.roster.members) if (member.awaitsPriming) this.#toPrime.add(member);
    void this.#round();
  }

  stop(): void {
    this.#stopped.abort();
    this.#cancelRound?.();
  }

  /** Holds a new server back until it is pinged and primed. A changed one is pinged again. */
  vet(member: Member, isNew: boolean): void {
    if (this.#pinging) {
      member.awaitsPing ||= isNew;
      this.#toPing.add(member);
    }
    if (isNew) {
      member.awaitsPriming = this.config.primer !== undefined;
      if (member.awaitsPriming) this.#toPrime.add(member);
    }
  }

  async #round(): Promise<void> {
    for (const member of this.roster.members) {
      if (this.#pinging || member.downBecause || member.awaitsPing) this.#toPing.add(member);
    }
    await this.#toPing.idle();
    if (this.#stopped.signal.aborted) return;
    this.#cancelRound = this.clock.schedule(this.config.pingIntervalMs, () => void this.#round());
  }

  #queue(visit: (member: Member) => Promise<void>): WorkQueue<Member> {
    return new WorkQueue(this.config.pingConcurrency, async (member) => {
      if (!this.#stopped.signal.aborted && this.roster.listed(member.server.id))
        await visit(member);
    });
  }

  async #ping(member: Member): Promise<void> {
    const { server } = member;
    const downBecause = await this.#askPing(member);
    // A server that has changed meanwhile is in the queue again.
    if (this.#stopped.signal.aborted || member.server !== server) return;
    // A ping that reaches the server, or that has changed its mind, is a sign of recovery.
    const isSign = member.downBecause || this.config.ping instanceof PingUrl;
    if (isSign && !downBecause && member.cause === 'unreachable') this.onRecovery(member);
    if (!member.awaitsPing && member.downBecause === downBecause) return;
    member.awaitsPing = false;
    member.downBecause = downBecause;
    this.roster.touch(member);
  }

  /** Returns why the server is down, if it is. */
  async #askPing({ server }: Member): Promise<string | undefined> {
    const { ping } = this.config;
    const { signal: stop } = this.#stopped;
    try {
      if (ping.constructor === PingUrl) {
        const fault = await (ping as PingUrl).findFault(server, stop);
        return fault && `it failed its ping: ${fault}`;
      }
      const alive: unknown = await withTimeout(
        this.clock,
        ping.timeoutMs ?? DEFAULT_PING_TIMEOUT_MS,
        (signal) => ping.isAlive(server, signal),
        stop,
      );
      if (typeof alive === 'boolean') return alive ? undefined : 'it failed its ping';
      throw new TypeError(`isAlive() must return true or false, got ${quote(alive)}`);
    } catch (error) {
      if (!stop.aborted && !(error instanceof TimeoutError)) {
        this.reporter.partFailed(describePart('ping', ping), error);
      }
      return `it failed its ping: ${messageOf(error)}`;
    }
  }

  async #prime(member: Member): Promise<void> {
    const { signal: stop } = this.#stopped;
    try {
      await this.config.primer?.prime(member.server, stop);
    } catch (error) {
      if (stop.aborted) return;
      this.reporter.warn(`${member.server.id} gets calls unprimed: ${messageOf(error)}`);
    }
    if (stop.aborted) return;
    member.awaitsPriming = false;
    this.roster.touch(member);
  }
}
