import { type Clock, Condition } from '../../../base/src/door';
import type { BreakerConfig } from '../options/balancing-options';
import type { Reporter } from '../reporting/reporter';
import { haveSameItems } from '../servers/per-list';
import { isSameServer, type Server, zoneOf } from '../servers/server';
import type { LiveStats } from '../stats/live-stats';
import { ZoneTally } from '../stats/zone-tally';
import type { FailureKind } from './circuit-breaker';
import { Member } from './member';

/** A server that drops off the list and returns keeps its record, within these bounds. */
const DEPARTED = { keptMs: 30 * 60_000, most: 1000 };

/** The servers of one service, and which of them are healthy. */
export class Roster {
  all: readonly Server[] = [];
  /** Notified when the list or any server's health changes. */
  readonly changes: Condition;
  #members = new Map<string, Member>();
  /** A short cut for picks: in a long list, the way by id costs twice the cache misses. */
  #stats = new Map<Server, LiveStats>();
  readonly #departed = new Map<string, Member>();
  #zones = new Map<string | undefined, ZoneTally>();
  #healthy: readonly Server[] = [];
  /** When `#healthy` must be worked out again: at once after a change, else at the next trial. */
  #staleAt = Infinity;

  constructor(
    private readonly clock: Clock,
    private readonly reporter: Reporter,
  ) {
    this.changes = new Condition(clock);
  }

  /** The same array until its contents change. */
  get healthy(): readonly Server[] {
    if (this.#staleAt !== Infinity && this.clock.now() >= this.#staleAt) this.#survey();
    return this.#healthy;
  }

  get members(): Member[] {
    return [...this.#members.values()];
  }

  listed(id: string): Member | undefined {
    return this.#members.get(id);
  }

  /** Also finds a server that has left; one that was never listed gets a blank record. */
  memberOf(server: Server): Member {
    const { id } = server;
    return this.#members.get(id) ?? this.#departed.get(id) ?? new Member(server, this.clock);
  }

  statsOf(server: Server): LiveStats {
    return this.#stats.get(server) ?? this.memberOf(server).stats;
  }

  /** Swaps the list. `prepare` sees each new or changed member before any pick can. */
  replace(servers: readonly Server[], prepare: (member: Member, isNew: boolean) => void): void {
    const now = this.clock.now();
    this.#forgetDeparted(now);
    const before = this.#members;
    const members = new Map<string, Member>();
    const added: Server[] = [];
    const changed: Server[] = [];
    for (const server of servers) {
      if (members.has(server.id)) continue;
      const member = this.memberOf(server);
      members.set(server.id, member);
      const isNew = !before.has(server.id);
      if (!isNew && isSameServer(member.server, server)) continue;
      member.server = server;
      prepare(member, isNew);
      (isNew ? added : changed).push(server);
      if (isNew) this.#admit(member, now);
    }
    const removed = this.all.filter(({ id }) => !members.has(id));
    for (const { id } of removed) this.#dismiss(before.get(id)!, now);
    // A registry may shuffle its answer; that alone is no change.
    if (added.length + changed.length + removed.length === 0) return;

    this.#members = members;
    this.#stats = new Map(this.members.map(({ server, stats }) => [server, stats]));
    this.all = Object.freeze([...this.#stats.keys()]);
    this.#staleAt = -Infinity;
    this.#forgetDeparted(now);
    this.reporter.emit({ type: 'servers-changed', added, removed, changed });
    this.#capStatusOpenings();
    for (const server of changed) this.touch(this.memberOf(server));
    this.changes.notify();
  }

  /** Must follow every change to a member's health. */
  touch(member: Member): void {
    this.#staleAt = -Infinity;
    this.#announce(member, this.clock.now());
    this.changes.notify();
  }

  openBreaker(member: Member, kind: FailureKind, config: BreakerConfig): void {
    const alreadyOut = member.breaker.openedBy === 'status';
    if (kind === 'transport' || alreadyOut || this.#outByStatus().length < this.#statusCap) {
      member.breaker.open(kind, this.clock.now(), config);
    } else if (member.breaker.openedBy) {
      member.breaker.close();
    } else {
      return;
    }
    this.touch(member);
  }

  closeBreakers(members = [...this.members, ...this.#departed.values()]): void {
    for (const member of members) {
      member.breaker.close();
      this.touch(member);
    }
  }

  /** When most servers answer 5xx the fault is likely elsewhere, and the rest must not drown. */
  get #statusCap(): number {
    return Math.floor(this.all.length / 2);
  }

  #outByStatus(): Member[] {
    return this.members.filter(({ breaker }) => breaker.openedBy === 'status');
  }

  #capStatusOpenings(): void {
    this.closeBreakers(this.#outByStatus().slice(this.#statusCap));
  }

  #admit(member: Member, now: number): void {
    this.#departed.delete(member.server.id);
    member.announced = member.state(now);
  }

  #dismiss(member: Member, now: number): void {
    member.leftAt = now;
    member.announced = undefined;
    member.stats.leaveZone();
    this.#departed.set(member.server.id, member);
  }

  #forgetDeparted(now: number): void {
    for (const [id, { leftAt }] of this.#departed) {
      if (this.#departed.size <= DEPARTED.most && now - leftAt < DEPARTED.keptMs) return;
      this.#departed.delete(id);
    }
  }

  #survey(): void {
    const now = this.clock.now();
    const healthy: Server[] = [];
    const open: Member[] = [];
    const zones = new Map<string | undefined, ZoneTally>();
    for (const tally of this.#zones.values()) tally.reset();
    this.#staleAt = Infinity;
    for (const member of this.#members.values()) {
      const { server, breaker } = member;
      const isHealthy = member.isHealthy(now);
      if (isHealthy) healthy.push(server);
      if (breaker.openedBy) open.push(member);
      if (!breaker.admits(now)) this.#staleAt = Math.min(this.#staleAt, breaker.trialAt);

      // A tally keeps its identity, so that a rule may hold on to it.
      const zone = zoneOf(server);
      const tally = zones.get(zone) ?? this.#zones.get(zone) ?? new ZoneTally();
      zones.set(zone, tally);
      member.stats.enterZone(tally, isHealthy);
    }
    this.#zones = zones;
    if (!haveSameItems(healthy, this.#healthy)) this.#healthy = Object.freeze(healthy);
    for (const member of open) this.#announce(member, now);
  }

  #announce(member: Member, now: number): void {
    const { announced: previous, server } = member;
    const state = member.state(now);
    if (previous === undefined || previous === state) return;
    member.announced = state;
    const isOfFirstList = previous === 'starting' && member.coldAt === -Infinity;
    if (state === 'up' && !isOfFirstList) member.coldAt = now;
    const reason = member.reason(now);
    this.reporter.emit({ type: 'server-state', server, state, previous, reason });
  }
}
