import type { Clock } from './clock';
import { abortable } from './waiting';

/** Lets callers wait for a state without polling: whoever changes the state calls `notify`. */
export class Condition {
  readonly #waiters = new Set<() => void>();

  constructor(private readonly clock: Clock) {}

  notify(): void {
    for (const check of this.#waiters) check();
  }

  /** Resolves once `holds` is true or `limitMs` has passed. Rejects when `signal` aborts. */
  async until(holds: () => boolean, limitMs: number, signal?: AbortSignal): Promise<void> {
    if (holds()) return;
    let wake!: () => void;
    const woken = new Promise<void>((resolve) => (wake = resolve));
    const check = (): void => {
      if (holds()) wake();
    };
    const cancel = this.clock.schedule(limitMs, wake, true);
    this.#waiters.add(check);
    try {
      await abortable(woken, signal);
    } finally {
      cancel();
      this.#waiters.delete(check);
    }
  }
}
