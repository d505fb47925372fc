import { messageOf } from '../../../base/src/door';
import { HealthMonitor, type MonitorConfig } from '../health/health-monitor';
import type { Member } from '../health/member';
import type { Roster } from '../health/roster';
import type { BalancingConfig } from '../options/balancing-options';
import { NoServersAvailableError } from '../reporting/errors';
import { checkServerCount, createServer, type Server } from '../servers/server';
import { CallEvidence } from './call-evidence';
import { Exclusions } from './exclusions';
import { type ListConfig, ListFollower, type ListHost } from './list-follower';

export interface SourceHost extends Pick<ListHost, 'clock' | 'random' | 'reporter'> {
  readonly name: string;
  readonly roster: Roster;
  readonly onRecovery: (member: Member) => void;
}

export interface SourceConfig
  extends
    MonitorConfig,
    ListConfig,
    Pick<BalancingConfig, 'firstListTimeoutMs' | 'secure' | 'securePorts' | 'exclude'> {
  /** Whether `exclude` is meant for all services, so that it may name the servers of others. */
  readonly sharesExclude?: boolean;
}

/** A list this young is not read again just because it is empty, as the first call would always do so. */
const FRESH_MS = 1000;

/** So that a server that has not changed stays the same object. */
const secured = new WeakMap<Server, Server>();

/** Keeps a roster filled and vetted: the list's servers, and those that were added by hand. */
export class ServerSource {
  closed = false;
  /** Sentences for the end of `emptyError`. */
  advice: ((reason: string) => string) | undefined;
  /** When a list was last accepted. */
  listedAt: number | undefined;
  #config: SourceConfig | undefined;
  #follower: ListFollower | undefined;
  #monitor: HealthMonitor | undefined;
  #exclusions = new Exclusions();
  /** The last that were compared with a list. */
  #checkedExclusions = this.#exclusions;
  #listed: readonly Server[] = [];
  readonly #added = new Map<string, Server>();
  readonly #evidence: CallEvidence;

  constructor(private readonly host: SourceHost) {
    this.#evidence = new CallEvidence(host.roster, host.clock);
  }

  get started(): boolean {
    return this.#follower !== undefined;
  }

  /** Whether the present server list has been read at least once. */
  get hasList(): boolean {
    return this.#follower?.hasList ?? false;
  }

  get description(): string {
    return this.#follower?.source ?? 'a server list that has not been started';
  }

  /** Why the list cannot be read at present. */
  get failure(): string | undefined {
    const failure = this.#follower?.failure;
    return failure && messageOf(failure.error);
  }

  /** Starts on `config`, or moves over to it. */
  follow(config: SourceConfig): void {
    this.#config = config;
    const { roster, clock, random, reporter } = this.host;
    const previous = this.#follower;
    previous?.stop();
    this.#exclude(new Exclusions(config.exclude));
    this.#monitor?.stop();
    this.#monitor = new HealthMonitor(roster, config, clock, reporter, this.host.onRecovery);
    this.#monitor.start();
    this.#follower = new ListFollower(config, {
      clock,
      random,
      reporter,
      evidence: this.#evidence,
      accept: (servers) => {
        const isFirstList = this.listedAt === undefined;
        this.#listed = servers;
        this.listedAt = clock.now();
        this.#publish(isFirstList);
        this.#checkExclusions();
      },
      narrow: (servers) => {
        this.#listed = servers;
        this.#publish();
      },
    });
    this.#follower.start(previous);
    this.#publish();
  }

  add(servers: readonly Server[]): void {
    checkServerCount(new Set([...this.host.roster.all, ...servers].map(({ id }) => id)).size);
    for (const server of servers) this.#added.set(server.id, server);
    if (this.started) this.#publish();
  }

  /** For a call that has run out of servers: waits for a fresh list, if one can be had soon. */
  async lookAgain(signal?: AbortSignal, limitMs = Infinity): Promise<void> {
    const { roster, clock } = this.host;
    if (this.closed || !this.hasList) return;
    if (roster.all.length === 0 && clock.now() - this.listedAt! < FRESH_MS) return;
    await this.#follower!.lookAgain(limitMs, signal);
  }

  close(): void {
    if (this.closed) return;
    this.closed = true;
    this.#follower?.stop();
    this.#monitor?.stop();
    this.host.roster.changes.notify();
  }

  /** The error for a call that finds no server at all. */
  emptyError(): NoServersAvailableError {
    this.#evidence.turnedAway++;
    const error = (reason: string): NoServersAvailableError =>
      new NoServersAvailableError(this.host.name, reason + (this.advice?.(reason) ?? ''), {
        cause: this.#follower?.failure?.error,
      });
    if (this.closed) return error('its load balancer is closed');
    if (!this.started) return error('its load balancer has not been started');
    if (this.failure) return error(`${this.description} could not be read: ${this.failure}`);
    if (this.hasList) return error(`there are none in ${this.description}`);
    return error(`${this.description} gave no list within ${this.#config!.firstListTimeoutMs} ms`);
  }

  #exclude(exclusions: Exclusions): void {
    const { roster } = this.host;
    this.#exclusions = exclusions;
    const changed = roster.remembered().filter((it) => it.isExcluded !== exclusions.has(it.server));
    // All change before any listener hears of one.
    for (const member of changed) member.isExcluded = !member.isExcluded;
    for (const member of changed) roster.touch(member);
  }

  #checkExclusions(): void {
    const { roster, reporter } = this.host;
    if (this.#checkedExclusions === this.#exclusions || roster.all.length === 0) return;
    if (this.#config!.exclude && !this.#config!.sharesExclude)
      this.#exclusions.warnOfUnlisted(roster.all, this.#checkedExclusions, reporter);
    this.#checkedExclusions = this.#exclusions;
  }

  #publish(isFirstList = this.listedAt === undefined): void {
    const { roster, clock } = this.host;
    // The servers of a first list are new only to this client, and need no slow start.
    const coldAt = isFirstList ? -Infinity : clock.now();
    const servers = [...this.#listed, ...this.#added.values()];
    roster.replace(
      servers.map((server) => this.#withScheme(server)),
      (member, isNew) => {
        if (isNew) member.coldAt = coldAt;
        member.isExcluded = this.#exclusions.has(member.server);
        this.#monitor!.vet(member, isNew);
      },
    );
    this.#markUnlisted();
    // Also for an empty first list, which changes nothing but ends the wait.
    roster.changes.notify();
  }

  #markUnlisted(): void {
    const { roster } = this.host;
    for (const member of roster.members) {
      const { id } = member.server;
      const isUnlisted = this.#follower!.holds(id) && !this.#added.has(id);
      if (member.isUnlisted === isUnlisted) continue;
      member.isUnlisted = isUnlisted;
      roster.touch(member);
    }
  }

  #withScheme(server: Server): Server {
    const { secure, securePorts } = this.#config!;
    const byPort =
      secure === undefined && server.secure === undefined && securePorts.includes(server.port);
    if (server.secure || !(secure || byPort)) return server;
    if (!secured.has(server)) secured.set(server, createServer({ ...server, secure: true }));
    return secured.get(server)!;
  }
}
