import type { Observer, Subscribable, Subscriber } from 'rxjs';
import type { Clock } from '../../../base/src/door';

export type Sink = Omit<Observer<unknown>, 'error'>;

/** A refused stream is known within a round trip. An upload of any size must not stay in memory. */
const KEEP_MS = 1000;

/**
 * The messages that a caller streams. Nest subscribes to them as the call begins, and so do we, or a
 * Subject's first messages would be lost. They are kept until an attempt has had them for a while, so
 * that another can begin anew if the first turns out never to have left.
 */
export class RequestStream {
  #kept: unknown[] | undefined = [];
  #isComplete = false;
  #sink: Sink | undefined;

  /** An error of `source` ends the call, and reaches the caller. */
  constructor(
    source: Subscribable<unknown>,
    caller: Subscriber<unknown>,
    private readonly clock: Clock,
  ) {
    const subscription = source.subscribe({
      next: (message) => {
        this.#kept?.push(message);
        this.#sink?.next(message);
      },
      error: (error: unknown) => caller.error(error),
      complete: () => {
        this.#isComplete = true;
        this.#sink?.complete();
      },
    });
    caller.add(subscription);
  }

  /** Whether its first messages are gone, so that no other attempt can be made. */
  get isSpent(): boolean {
    return !this.#kept;
  }

  /** Gives `sink` all messages from the first. Returns the way to detach it. */
  pipe(sink: Sink): () => void {
    const cancelTimer = this.clock.schedule(KEEP_MS, () => (this.#kept = undefined));
    this.#sink = sink;
    for (const message of this.#kept!) sink.next(message);
    if (this.#isComplete) sink.complete();
    return () => {
      cancelTimer();
      this.#sink = undefined;
    };
  }
}
