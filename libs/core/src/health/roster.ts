import { type Clock, Condition } from '../../../base/src/door';
import type { Reporter } from '../reporting/reporter';
import { haveSameItems } from '../servers/per-list';
import { isSameServer, type Server, zoneOf } from '../servers/server';
import type { LiveStats } from '../stats/live-stats';
import { Silence } from '../stats/silence';
import { ZoneTally } from '../stats/zone-tally';
import { Member } from './member';

/** A server that drops off the list and returns keeps its record, within these bounds. */
const DEPARTED = { keptMs: 30 * 60_000, most: 1000 };

/** Tells which of the servers in service a pick may choose from. It admits every trusted, listed one. */
export type Pool = (member: Member, now: number) => boolean;

/** The servers that are neither in doubt nor out by their breaker. */
export const TRUSTED: Pool = (member) => member.isTrusted;

/** The servers of one service, and which of them are healthy. */
export class Roster {
  all: readonly Server[] = [];
  /** Notified when the list or any server's health changes. */
  readonly changes: Condition;
  /** In the order of the list. */
  members: readonly Member[] = [];
  /** Of all servers together, also those that have left with calls in flight. */
  readonly silence = new Silence();
  readonly #byId = new Map<string, Member>();
  /** A short cut: in a long list, the way by id costs twice the cache misses. */
  readonly #byServer = new Map<Server, Member>();
  #listings = 0;
  readonly #departed = new Map<string, Member>();
  #zones = new Map<string | undefined, ZoneTally>();
  #healthy: readonly Server[] = [];
  #areAllInEveryPool = true;
  /** Each with the number of the survey that it was made after. */
  readonly #pools = new Map<Pool, { survey: number; servers: readonly Server[] }>();
  #surveys = 0;
  /** When `#healthy` must be worked out again: at once after a change, else at the next trial. */
  #staleAt = Infinity;

  constructor(
    private readonly clock: Clock,
    private readonly reporter: Reporter,
    private readonly onRelist: () => void,
  ) {
    this.changes = new Condition(clock);
  }

  /** The same array until its contents change. */
  get healthy(): readonly Server[] {
    if (this.#staleAt !== Infinity && this.clock.now() >= this.#staleAt) this.#survey();
    return this.#healthy;
  }

  /** The servers in service that are in `pool`, as the same array until they change. */
  serversIn(pool: Pool): readonly Server[] {
    const { healthy } = this;
    if (this.#areAllInEveryPool) return healthy;
    const last = this.#pools.get(pool);
    if (last?.survey === this.#surveys) return last.servers;
    const now = this.clock.now();
    const found = this.members
      .filter((it) => it.isInService && pool(it, now))
      .map((it) => it.server);
    // Pools with the same servers share one array, and so one order of turns.
    const known = [healthy, ...Array.from(this.#pools.values(), (it) => it.servers)];
    const servers = known.find((it) => haveSameItems(it, found)) ?? Object.freeze(found);
    this.#pools.set(pool, { survey: this.#surveys, servers });
    return servers;
  }

  listed(id: string): Member | undefined {
    return this.#byId.get(id);
  }

  /** Also finds a server that has left; one that was never listed gets a blank record. */
  memberOf(server: Server): Member {
    const { id } = server;
    return (
      this.#byId.get(id) ?? this.#departed.get(id) ?? new Member(server, this.clock, this.silence)
    );
  }

  statsOf(server: Server): LiveStats {
    return (this.#byServer.get(server) ?? this.memberOf(server)).stats;
  }

  /** Swaps the list. `prepare` sees each new or changed member before any pick can. */
  replace(servers: readonly Server[], prepare: (member: Member, isNew: boolean) => void): void {
    const now = this.clock.now();
    this.#forgetDeparted(now);
    const listing = ++this.#listings;
    const members: Member[] = [];
    const added: Server[] = [];
    const changed: Server[] = [];
    for (const server of servers) {
      const member = this.#byServer.get(server) ?? this.memberOf(server);
      if (member.listing === listing) continue;
      member.listing = listing;
      members.push(member);
      const isNew = member.announced === undefined;
      if (!isNew && isSameServer(member.server, server)) continue;
      this.#byServer.delete(member.server);
      this.#byServer.set((member.server = server), member);
      prepare(member, isNew);
      (isNew ? added : changed).push(server);
      if (isNew) this.#admit(member, now);
    }
    const gone = this.members.filter((member) => member.listing !== listing);
    for (const member of gone) this.#dismiss(member, now);
    // A registry may shuffle its answer; that alone is no change.
    if (added.length + changed.length + gone.length === 0) return;

    this.members = members;
    this.all = Object.freeze(members.map(({ server }) => server));
    this.#staleAt = -Infinity;
    this.#forgetDeparted(now);
    const removed = gone.map(({ server }) => server);
    this.reporter.emit({ type: 'servers-changed', added, removed, changed });
    this.onRelist();
    for (const server of changed) this.touch(this.memberOf(server));
    this.changes.notify();
  }

  /** Must follow every change to a member's health. */
  touch(member: Member): void {
    this.#staleAt = -Infinity;
    this.#announce(member, this.clock.now());
    this.changes.notify();
  }

  /** The listed members, and those that have left but keep their record. */
  remembered(): Member[] {
    return [...this.members, ...this.#departed.values()];
  }

  #admit(member: Member, now: number): void {
    this.#departed.delete(member.server.id);
    this.#byId.set(member.server.id, member);
    member.announced = member.state(now);
    member.announcedCause = member.cause;
    member.spell = { name: member.spellAt(now), since: now };
  }

  #dismiss(member: Member, now: number): void {
    member.leftAt = now;
    member.announced = undefined;
    member.stats.leaveZone();
    this.#byId.delete(member.server.id);
    this.#byServer.delete(member.server);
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
    const untrusted: Member[] = [];
    const zones = new Map<string | undefined, ZoneTally>();
    for (const tally of this.#zones.values()) tally.reset();
    this.#staleAt = Infinity;
    for (const member of this.members) {
      const { server, breaker } = member;
      const isHealthy = member.isHealthy(now);
      if (isHealthy) healthy.push(server);
      if (!member.isTrusted) untrusted.push(member);
      if (breaker.name !== 'closed' && now < breaker.trialAt)
        this.#staleAt = Math.min(this.#staleAt, breaker.trialAt);

      // A tally keeps its identity, so that a rule may hold on to it.
      const zone = zoneOf(server);
      let tally = zones.get(zone);
      if (!tally) zones.set(zone, (tally = this.#zones.get(zone) ?? new ZoneTally()));
      member.stats.enterZone(tally, isHealthy);
    }
    this.#zones = zones;
    this.#areAllInEveryPool = untrusted.length === 0 && !this.members.some((it) => it.isUnlisted);
    this.#surveys++;
    if (this.#areAllInEveryPool) this.#pools.clear();
    if (!haveSameItems(healthy, this.#healthy)) this.#healthy = Object.freeze(healthy);
    for (const member of untrusted) this.#announce(member, now);
  }

  #announce(member: Member, now: number): void {
    const { announced: previous, server, cause } = member;
    const state = member.state(now);
    const spell = member.spellAt(now);
    if (spell !== member.spell?.name) member.spell = { name: spell, since: now };
    const hasNewCause = state === 'open' && cause !== member.announcedCause;
    if (previous === undefined || (previous === state && !hasNewCause)) return;
    member.announced = state;
    member.announcedCause = cause;
    const isOfFirstList = previous === 'starting' && member.coldAt === -Infinity;
    if (state === 'up' && !isOfFirstList) member.coldAt = now;
    const reason = member.reason(now);
    this.reporter.emit({ type: 'server-state', server, state, previous, reason, cause });
  }
}
