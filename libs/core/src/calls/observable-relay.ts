// A function that returns an Observable has done nothing yet. Its caller gets an Observable at once,
// as the types promise, and the attempt goes on when that is subscribed to. rxjs is not imported,
// as the core runs without it.
import { type Cancel, type Clock, onAbort } from '../../../base/src/door';

interface Observer {
  next(value: unknown): void;
  error(error: unknown): void;
  complete(): void;
}

export interface ObservableLike {
  subscribe(observer: Observer): { unsubscribe(): void };
}

/** A Subject or another subclass is running already, or has members that a stand-in would lack. */
export function isPlainObservable(value: unknown): value is ObservableLike {
  if (typeof (value as ObservableLike | undefined)?.subscribe !== 'function') return false;
  const prototype = Object(Object.getPrototypeOf(value)) as object;
  return Object.hasOwn(prototype, 'subscribe') && Object.hasOwn(prototype, 'pipe');
}

/** Makes an Observable with the same copy of rxjs as `model`. */
export function observableLike(
  model: ObservableLike,
  subscribe: (observer: Observer) => Cancel,
): ObservableLike {
  return Reflect.construct(model.constructor, [subscribe]) as ObservableLike;
}

/** One attempt's subscription. It holds back what arrives until the attempt is known to have won. */
export class Feed {
  /** The first value. It rejects with an error that comes before any. */
  readonly first: Promise<unknown>;
  /** The error that ended it, if any. It also resolves when the feed is discarded. */
  readonly end: Promise<unknown>;
  value: unknown;
  isDiscarded = false;
  readonly #held: ((observer: Observer) => void)[] = [];
  #observer: Observer | undefined;
  #subscription: { unsubscribe(): void } | undefined;
  #hasValue = false;
  #giveFirst!: (value: unknown) => void;
  #failFirst!: (error: unknown) => void;
  #giveEnd!: (error?: unknown) => void;

  constructor() {
    this.first = new Promise((...settlers) => ([this.#giveFirst, this.#failFirst] = settlers));
    this.end = new Promise((resolve) => (this.#giveEnd = resolve));
  }

  start(source: ObservableLike): void {
    if (this.isDiscarded) return;
    this.#subscription = source.subscribe({
      next: (value) => {
        if (!this.#hasValue) this.#giveFirst((this.value = value));
        this.#hasValue = true;
        this.#pass((observer) => observer.next(value));
      },
      error: (error) => {
        this.#failFirst(error);
        this.#giveEnd(error);
        this.#pass((observer) => observer.error(error));
      },
      complete: () => {
        this.#giveFirst(undefined);
        this.#giveEnd();
        this.#pass((observer) => observer.complete());
      },
    });
  }

  pipeTo(observer: Observer): void {
    for (const notify of this.#held) notify(observer);
    this.#held.length = 0;
    this.#observer = observer;
  }

  discard(reason: unknown = new Error('Nobody is subscribed to the call')): void {
    this.isDiscarded = true;
    this.#subscription?.unsubscribe();
    this.#failFirst(reason);
    this.#giveEnd();
  }

  #pass(notify: (observer: Observer) => void): void {
    if (this.#observer) notify(this.#observer);
    else this.#held.push(notify);
  }
}

/** Joins the attempts of one call to one subscriber. */
export class Relay {
  /** Whether its subscriber has left, or none came in time. */
  isClosed = false;
  readonly #feeds: Feed[] = [];
  readonly #unstarted: (() => void)[] = [];
  #observer: Observer | undefined;
  #cancelWait: Cancel | undefined;

  constructor(private readonly clock: Clock) {}

  get isVacant(): boolean {
    return !this.#observer && !this.isClosed;
  }

  /** Starts `source` once there is a subscriber. */
  open(source: ObservableLike, signal: AbortSignal): Feed {
    const feed = new Feed();
    this.#feeds.push(feed);
    const unlisten = onAbort(signal, (reason) => feed.discard(reason));
    void feed.first.then(unlisten, unlisten);
    if (this.isClosed) feed.discard();
    else if (this.#observer) feed.start(source);
    else {
      this.#unstarted.push(() => feed.start(source));
      // Nearly all subscribe right after their `await`. No server may be blamed for one who does not.
      this.#cancelWait ??= this.clock.schedule(0, () => this.#close());
    }
    return feed;
  }

  subscribe(observer: Observer): Cancel {
    this.#observer = observer;
    this.#cancelWait?.();
    for (const start of this.#unstarted.splice(0)) start();
    return () => this.#close();
  }

  /** The call has resolved with the first value of the attempt that won. */
  succeed(value: unknown): void {
    const observer = this.#observer;
    const winner = this.#feeds.findLast((it) => !it.isDiscarded && Object.is(it.value, value));
    for (const feed of this.#feeds) if (feed !== winner) feed.discard();
    if (!observer) return this.#close();
    if (winner) return winner.pipeTo(observer);
    // On a retry the function has returned a plain value.
    observer.next(value);
    observer.complete();
  }

  fail(error: unknown): void {
    this.#observer?.error(error);
    this.#close();
  }

  #close(): void {
    this.isClosed = true;
    for (const feed of this.#feeds) feed.discard();
  }
}
