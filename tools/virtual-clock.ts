import type { Clock } from 'nestjs-ribbon/core';

interface Timer {
  readonly at: number;
  readonly order: number;
  task: (() => void) | undefined;
}

const isBefore = (a: Timer, b: Timer): boolean => (a.at - b.at || a.order - b.order) < 0;

/** Time that passes only by jumping to the next timer, so that a minute takes a fraction of a second. */
export class VirtualClock implements Clock {
  #now = 0;
  #scheduled = 0;
  /** A binary heap. */
  readonly #timers: Timer[] = [];

  get pendingTimers(): number {
    return this.#timers.filter(({ task }) => task).length;
  }

  now(): number {
    return this.#now;
  }

  schedule(delayMs: number, task: () => void): () => void {
    const timer: Timer = { at: this.#now + Math.max(0, delayMs), order: this.#scheduled++, task };
    const timers = this.#timers;
    let place = timers.length;
    for (let up = (place - 1) >> 1; place > 0 && isBefore(timer, timers[up]!); up = (up - 1) >> 1) {
      timers[place] = timers[up]!;
      place = up;
    }
    timers[place] = timer;
    return () => void (timer.task = undefined);
  }

  /** Lets promises settle after each timer. */
  async runUntil(end: number, settle = settlePromises): Promise<void> {
    await settle();
    while (this.#timers.length > 0 && this.#timers[0]!.at <= end) {
      const { at, task } = this.#takeFirst();
      if (!task) continue;
      this.#now = at;
      task();
      await settle();
    }
    this.#now = end;
  }

  #takeFirst(): Timer {
    const timers = this.#timers;
    const first = timers[0]!;
    const last = timers.pop()!;
    let place = 0;
    for (let down = 1; down < timers.length; down = 2 * place + 1) {
      if (down + 1 < timers.length && isBefore(timers[down + 1]!, timers[down]!)) down++;
      if (!isBefore(timers[down]!, last)) break;
      timers[place] = timers[down]!;
      place = down;
    }
    if (last !== first) timers[place] = last;
    return first;
  }
}

/** A tick that is asked for inside a microtask comes after all the microtasks. */
function settlePromises(): Promise<void> {
  return new Promise((resolve) => queueMicrotask(() => process.nextTick(resolve)));
}
