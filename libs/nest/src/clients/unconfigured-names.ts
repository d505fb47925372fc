import type { Cancel, Clock } from '../../../base/src/door';

/** Names come from URLs, so there may be any number of them. */
const MAX_NAMES = 1000;

const SWEEP_INTERVAL_MS = 60_000;

const TOO_MANY_HELD =
  `Its load balancer is closed, as the app has since asked for those of ${MAX_NAMES} other ` +
  'unconfigured services. Name it under "clients" to keep it';

export interface NamesHost {
  readonly clock: Clock;
  /** Whether it has been given options since it was added. */
  isConfigured(name: string): boolean;
  /** Whether anything speaks for its being a service, and not a typo or an outside host. */
  isWanted(name: string): boolean;
  remove(name: string): void;
  warn(name: string, message: string): void;
}

/** Bounds the clients that only a call has asked for, each of which may keep a registry's watch open. */
export class UnconfiguredNames {
  /** Whether each was used since the last sweep. Least recently used first. */
  readonly #used = new Map<string, boolean>();
  /** The app may keep and use their balancers unseen, so no other name pushes them out. In the same order. */
  readonly #held = new Set<string>();
  #cancelSweep: Cancel | undefined;

  constructor(private readonly host: NamesHost) {}

  add(name: string): void {
    this.#used.set(name, true);
    for (const oldest of this.#used.keys()) {
      if (this.#used.size <= MAX_NAMES) break;
      this.#drop(oldest);
    }
    this.#scheduleSweep();
  }

  touch(name: string): void {
    if (this.#used.delete(name)) this.#used.set(name, true);
    else if (this.#held.delete(name)) this.#held.add(name);
  }

  /** The app is given this client's balancer or one of its parts. */
  hold(name: string): void {
    if (this.#used.delete(name)) this.#held.add(name);
    for (const oldest of this.#held) {
      if (this.#held.size <= MAX_NAMES) break;
      if (!this.host.isConfigured(oldest)) this.host.warn(oldest, TOO_MANY_HELD);
      this.#drop(oldest);
    }
  }

  clear(): void {
    this.#used.clear();
    this.#held.clear();
    this.#cancelSweep?.();
  }

  #scheduleSweep(): void {
    this.#cancelSweep ??= this.host.clock.schedule(SWEEP_INTERVAL_MS, () => this.#sweep());
  }

  #sweep(): void {
    this.#cancelSweep = undefined;
    for (const [name, wasUsed] of this.#used) {
      if (this.host.isWanted(name)) continue;
      if (wasUsed) {
        this.#used.set(name, false);
        this.#scheduleSweep();
      } else {
        this.#drop(name);
      }
    }
  }

  #drop(name: string): void {
    this.#used.delete(name);
    this.#held.delete(name);
    if (!this.host.isConfigured(name)) this.host.remove(name);
  }
}
