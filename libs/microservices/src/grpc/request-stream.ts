import type { Observer, Subscribable, Subscriber } from 'rxjs';

/**
 * The messages that a caller streams. Nest subscribes to them as the call begins, and so do we, or a
 * Subject's first messages would be lost. They are held until a connection stands, and sent only once.
 */
export class RequestStream {
  #held: unknown[] | undefined = [];
  #isComplete = false;
  #sink: Omit<Observer<unknown>, 'error'> | undefined;

  /** An error of `source` ends the call, and reaches the caller. */
  constructor(source: Subscribable<unknown>, caller: Subscriber<unknown>) {
    const subscription = source.subscribe({
      next: (message) => {
        if (this.#held) this.#held.push(message);
        else this.#sink!.next(message);
      },
      error: (error: unknown) => caller.error(error),
      complete: () => {
        this.#isComplete = true;
        this.#sink?.complete();
      },
    });
    caller.add(subscription);
  }

  /** Whether an attempt has taken the messages, which no other can then have. */
  get isSpent(): boolean {
    return !this.#held;
  }

  pipe(sink: Omit<Observer<unknown>, 'error'>): void {
    const held = this.#held!;
    this.#held = undefined;
    this.#sink = sink;
    for (const message of held) sink.next(message);
    if (this.#isComplete) sink.complete();
  }
}
