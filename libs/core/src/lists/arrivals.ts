import type { Server } from '../servers/server';

/**
 * How long a server counts as new. Old and new servers seldom run side by side for longer in a
 * deploy, and a registry seldom restarts so soon after one.
 */
const NEW_FOR_MS = 15 * 60_000;

/**
 * When servers joined a list, which tells a deploy from a registry's lost memory. A deploy leaves
 * only the newest servers. After a loss of memory, the first to register again are of any age.
 */
export class Arrivals {
  /** The servers of the first list have no entry, as their age is unknown. */
  #arrivedAt = new Map<string, number>();

  note(servers: readonly Server[], before: readonly Server[], now: number): void {
    if (before.length === 0) return this.clear();
    if (servers.length === before.length && servers.every((it, at) => it === before[at])) return;
    const arrivalOf = this.#arrivalsSince(before, now);
    const recent = new Map<string, number>();
    for (const { id } of servers) {
      if (now - arrivalOf(id) < NEW_FOR_MS) recent.set(id, arrivalOf(id));
    }
    this.#arrivedAt = recent;
  }

  clear(): void {
    this.#arrivedAt.clear();
  }

  /** Whether all of `servers` are new, and newer than each of `before` that they leave out. */
  areSuccessors(servers: readonly Server[], before: readonly Server[], now: number): boolean {
    if (servers.length === 0) return false;
    const arrivalOf = this.#arrivalsSince(before, now);
    const first = servers.reduce((time, { id }) => Math.min(time, arrivalOf(id)), now);
    const listed = new Set(servers.map(({ id }) => id));
    return (
      now - first < NEW_FOR_MS && before.every(({ id }) => listed.has(id) || arrivalOf(id) < first)
    );
  }

  #arrivalsSince(before: readonly Server[], now: number): (id: string) => number {
    const known = new Set(before.map(({ id }) => id));
    return (id) => (known.has(id) ? (this.#arrivedAt.get(id) ?? -Infinity) : now);
  }
}
