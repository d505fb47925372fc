import type { Clock } from 'nestjs-ribbon/core';
import type { PlannedCall } from './calls';
import type { Fleet, Reply } from './fleet';
import { type Fault, isDuring, type World } from './world';

export type Ending = Reply | 'timeout';

/** As in Node, timers that fell due during a block run before the answers that came meanwhile. */
const READ_AFTER_TIMERS_MS = 0.01;

/** What lies between the callers and the fleet: the wire, each request's timeout and the event loop. */
export class Network implements Clock {
  /** Breaches of what must hold in every world. */
  readonly breaches = new Set<string>();
  readonly #blocks: readonly Fault[];
  readonly #attempts: number[] = [];
  readonly #open: number[] = [];

  constructor(
    private readonly world: World,
    private readonly fleet: Fleet,
    private readonly clock: Clock,
  ) {
    this.#blocks = world.faults.filter(({ effect }) => effect.name === 'blocked');
  }

  now(): number {
    return this.clock.now();
  }

  /** A timer of the callers', which cannot run while their event loop is blocked. */
  schedule(delayMs: number, task: () => void): () => void {
    return this.clock.schedule(this.unblockedAt(this.now() + delayMs) - this.now(), task);
  }

  unblockedAt(atMs: number): number {
    const block = this.#blocks.find((it) => isDuring(it, atMs));
    return block ? this.unblockedAt(block.untilMs) : atMs;
  }

  send(server: number, call: PlannedCall, end: (ending: Ending) => void): void {
    const { timeoutMs } = this.world.routes[call.route]!;
    const now = this.now();
    this.#audit(call);
    const reply = this.fleet.reply(server, call, now);
    const timeoutAt = this.unblockedAt(now + timeoutMs);
    const readAt = this.unblockedAt(now + reply.afterMs) + READ_AFTER_TIMERS_MS;
    if (Math.min(timeoutAt, readAt) === Infinity) return;
    this.clock.schedule(Math.min(timeoutAt, readAt) - now, () => {
      this.#open[call.id]!--;
      end(timeoutAt < readAt ? 'timeout' : reply);
    });
  }

  #audit({ id, route }: PlannedCall): void {
    const { method } = this.world.routes[route]!;
    this.#attempts[id] = (this.#attempts[id] ?? 0) + 1;
    this.#open[id] = (this.#open[id] ?? 0) + 1;
    if (this.#attempts[id] > 3) this.breaches.add('a call made more than three attempts');
    if (method !== 'GET' && this.#open[id] > 1)
      this.breaches.add('a write was on two servers at once');
  }
}
