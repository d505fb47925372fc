import type { Server } from '../servers/server';
import { Arrivals } from './arrivals';
import type { CallEvidence } from './call-evidence';

/** Eureka is the slowest to fill again: a heartbeat every 30 s, behind a cache of 30 s. */
export const HOLD_MS = 90_000;

/** After an outage that was seen, an empty list takes no server away for this long, called or not. */
export const DISTRUST_EMPTY_MS = 30_000;

interface Held {
  readonly server: Server;
  until: number;
}

/**
 * A source that has lost its memory lists no servers, or few, until they have all registered again.
 * This holds on to those that it dropped, each until it is listed again, withdrawn, stops answering
 * or runs out of time. So the first to return does not get all the traffic.
 */
export class Holdover {
  #listed: readonly Server[] = [];
  readonly #held = new Map<string, Held>();
  readonly #arrivals = new Arrivals();
  #trustEmptyAt = -Infinity;

  constructor(private readonly evidence: Pick<CallEvidence, 'hasBeenCalled' | 'answers'>) {}

  /** Those to use: the listed and the held. */
  get servers(): readonly Server[] {
    if (this.#held.size === 0) return this.#listed;
    return [...this.#listed, ...Array.from(this.#held.values(), ({ server }) => server)];
  }

  holds(id: string): boolean {
    return this.#held.has(id);
  }

  get heldCount(): number {
    return this.#held.size;
  }

  /** The source can be read again. Its providers have had no chance to register before now. */
  recover(now: number): void {
    this.#trustEmptyAt = now + DISTRUST_EMPTY_MS;
    for (const held of this.#held.values()) held.until = now + HOLD_MS;
  }

  followsOutage(now: number): boolean {
    return now < this.#trustEmptyAt;
  }

  distrustsEmpty(now: number): boolean {
    return this.#listed.length === 0 && this.followsOutage(now);
  }

  /** Whether a list needs `weigh`. Any other can be believed, at no cost however long it is. */
  doubts(servers: readonly Server[]): boolean {
    return this.#held.size > 0 || servers.length * 2 < this.#listed.length;
  }

  /** Whether a short list is the work of a deploy. After an outage, lost memory is likelier. */
  isDeploy(servers: readonly Server[], now: number): boolean {
    return !this.followsOutage(now) && this.#arrivals.areSuccessors(servers, this.servers, now);
  }

  believe(servers: readonly Server[], now: number): void {
    this.#arrivals.note(servers, this.servers, now);
    this.#held.clear();
    this.#listed = servers;
  }

  weigh(servers: readonly Server[], withdrawn: ReadonlySet<string>, now: number): void {
    const held = this.#held;
    this.#arrivals.note(servers, this.servers, now);
    const isMuchShorter = servers.length * 2 < this.#listed.length + held.size;
    const listedIds = new Set(servers.map(({ id }) => id));
    const isUnexplained = (id: string): boolean => !listedIds.has(id) && !withdrawn.has(id);
    for (const id of held.keys()) if (!isUnexplained(id)) held.delete(id);

    const missing = this.#listed.filter(({ id }) => isUnexplained(id));
    if (isMuchShorter && missing.length + held.size > servers.length) {
      for (const server of missing) held.set(server.id, { server, until: now + HOLD_MS });
    }
    this.#listed = servers;
    const { hasBeenCalled } = this.evidence;
    this.#keepOnly(now, ({ until }) => hasBeenCalled && now < until);
    this.dropSilent(now);
    // Forgotten servers return in any order, which must not pass for a deploy.
    if (held.size > 0) this.#arrivals.clear();
  }

  /** Returns whether any held server had stopped answering. */
  dropSilent(now: number): boolean {
    return this.#keepOnly(now, ({ server }) => this.evidence.answers(server.id));
  }

  /** When the next list could end a hold. Time alone ends none, as the source may know better by then. */
  nextExpiry(now: number): number {
    if (this.distrustsEmpty(now)) return this.#trustEmptyAt;
    return [...this.#held.values()].reduce((first, { until }) => Math.min(first, until), Infinity);
  }

  #keepOnly(now: number, deservesIt: (held: Held) => boolean): boolean {
    if (this.distrustsEmpty(now)) return false;
    const before = this.#held.size;
    for (const [id, held] of this.#held) if (!deservesIt(held)) this.#held.delete(id);
    return this.#held.size < before;
  }
}
