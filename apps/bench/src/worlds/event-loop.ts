import type { Clock } from 'nestjs-ribbon/core';
import { type Fault, isDuring } from './world';

type Cancel = () => void;

/**
 * The callers' event loop. While it is blocked or busy, timers and input wait. As in Node, it then
 * runs the timers that have fallen due before it reads the answers that came meanwhile.
 */
export class EventLoop implements Clock {
  readonly #faults: readonly Fault[];
  readonly #timers: (() => void)[] = [];
  readonly #input: (() => void)[] = [];
  /** What is left of this turn of the loop, with the next task last. */
  #turn: (() => void)[] = [];
  #hasBacklog = false;
  #busyUntil = 0;

  constructor(
    private readonly clock: Clock,
    faults: readonly Fault[],
  ) {
    this.#faults = faults.filter(({ effect }) => ['blocked', 'starved'].includes(effect.name));
  }

  now(): number {
    return this.clock.now();
  }

  schedule(delayMs: number, task: () => void): Cancel {
    return this.#enqueue(this.#timers, delayMs, task);
  }

  /** Runs `task` for input that arrives after this delay. */
  receive(delayMs: number, task: () => void): Cancel {
    return this.#enqueue(this.#input, delayMs, task);
  }

  /** Takes the CPU time that one attempt costs. */
  chargeAttempt(): void {
    for (const fault of this.#faults) {
      if (fault.effect.name !== 'starved' || !isDuring(fault, this.now())) continue;
      this.#busyUntil = Math.max(this.#busyUntil, this.now()) + fault.effect.attemptMs;
    }
  }

  #enqueue(queue: (() => void)[], delayMs: number, task: () => void): Cancel {
    if (delayMs === Infinity) return () => {};
    if (this.#faults.length === 0) return this.clock.schedule(delayMs, task);
    let isCancelled = false;
    const cancel = this.clock.schedule(delayMs, () => {
      queue.push(() => isCancelled || task());
      if (!this.#hasBacklog) this.#runNext();
    });
    return () => {
      isCancelled = true;
      cancel();
    };
  }

  /** One task at a time, so that the promises of each settle, and are charged, before the next. */
  #runNext(): void {
    const waitMs = this.#freeAt() - this.now();
    if (waitMs < 1e-6) {
      if (this.#turn.length === 0)
        this.#turn = [...this.#timers.splice(0), ...this.#input.splice(0)].reverse();
      this.#turn.pop()?.();
    }
    this.#hasBacklog = this.#turn.length + this.#timers.length + this.#input.length > 0;
    if (this.#hasBacklog) this.clock.schedule(waitMs, () => this.#runNext());
  }

  #freeAt(): number {
    const now = this.now();
    let freeAt = this.#busyUntil;
    for (const fault of this.#faults) {
      if (fault.effect.name !== 'blocked' || !isDuring(fault, now)) continue;
      const { forMs = Infinity, everyMs = Infinity } = fault.effect;
      const periodBeganAt = now - ((now - fault.fromMs) % everyMs);
      freeAt = Math.max(freeAt, Math.min(periodBeganAt + forMs, fault.untilMs));
    }
    return freeAt;
  }
}
