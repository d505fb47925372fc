import {
  type Backoff,
  backoffMs,
  messageOf,
  onAbort,
  type Random,
  sleep,
} from '../../../base/src/door';
import { inBackground } from '../background';
import { Pace } from '../http-api/pace';
import { AccessDeniedError } from '../http-api/refusal';
import type { Fields } from '../records';
import { type Collection, nameOf } from './collections';
import { Feed, type FeedConfig, ThrottledError } from './feed';

/** As client-go: a whole fleet is asking, so the waits end at 30 to 60 s. */
export const BACKOFF: Backoff = { baseMs: 1000, maxMs: 60_000, jitter: 0.5 };

/** As client-go: a watch lasts from this to twice this, so that a fleet's watches do not end together. */
const MIN_WATCH_MS = 300_000;

/** The shortest watch that is ever asked for is 1 s, so one that ends sooner was turned away. */
const TOO_SHORT_MS = 500;

/** A watch that has lasted this long has worked, however it ends. No queue holds one so long. */
const STEADY_MS = 30_000;

/** A watch is lost now and then. This many in a row, between lists that work, are worth a warning. */
const FAILURES_TO_WARN = 3;

/** A throttled watch is resumed, as a list costs the server more. After this long, a list is the only news. */
const MAX_THROTTLED_MS = 60_000;

export interface ReflectorConfig extends FeedConfig {
  readonly waitMs?: number;
  readonly random: Random;
}

export interface ReflectorListener {
  /** The objects have been listed, a new watch begins, or the object `changed` has changed. */
  refreshed(changed?: Fields): void;
  failed(error: unknown): void;
  warn(message: string): void;
}

/**
 * Keeps a copy of one collection as client-go's reflector does: one list, then watch
 * after watch from where the last one ended, and a new list only after a failure and a pause.
 */
export class Reflector {
  /** By name. One that has not changed stays the same object. */
  readonly objects = new Map<unknown, Fields>();
  /** Why the last list failed. */
  failure: { readonly error: unknown } | undefined;
  /** When the last list came. */
  listedAt = -Infinity;
  readonly #feed: Feed;
  #listing: Promise<void> | undefined;
  /** Of lists and watches, since a watch last worked. */
  #failures = 0;
  /** Of watches alone, since a watch last worked or a list failed. */
  #watchFailures = 0;
  #watch: { readonly reopen: AbortController; heardAt: number } | undefined;

  constructor(
    private readonly config: ReflectorConfig,
    private readonly collection: Collection,
    private readonly listener: ReflectorListener,
    private readonly closed: AbortSignal,
  ) {
    this.#feed = new Feed(config, collection);
  }

  /** Joins a list that is under way. */
  list(): Promise<void> {
    return (this.#listing ??= this.#list().finally(() => (this.#listing = undefined)));
  }

  /** Lists and watches until `stop` aborts. */
  async run(stop: AbortSignal): Promise<void> {
    const { clock, random } = this.config;
    while (!stop.aborted) {
      await this.list().then(
        () => this.#keepWatching(stop).catch((error) => this.#watchFailed(error, stop)),
        (error) => this.listener.failed(error),
      );
      await sleep(clock, backoffMs(++this.#failures, BACKOFF, random), stop).catch(() => {});
    }
  }

  /** A watch may have died without a word. Reopening it finds that out, and costs no list. */
  doubt(): void {
    const watch = this.#watch;
    if (watch && this.config.clock.now() - watch.heardAt >= STEADY_MS) watch.reopen.abort();
  }

  async #list(): Promise<void> {
    try {
      const objects = await this.#feed.list(this.closed);
      this.objects.clear();
      for (const object of objects) this.objects.set(nameOf(object), object);
      this.failure = undefined;
      this.listedAt = this.config.clock.now();
    } catch (error) {
      this.failure = { error };
      this.#watchFailures = 0;
      throw error;
    }
  }

  /** Ends when only a new list will do. */
  async #keepWatching(stop: AbortSignal): Promise<void> {
    const pace = new Pace(this.config.clock, 2 * TOO_SHORT_MS);
    do {
      stop.throwIfAborted();
      this.listener.refreshed();
      await pace.turn(stop);
    } while (await this.#watchWhenAdmitted(stop));
  }

  async #watchWhenAdmitted(stop: AbortSignal): Promise<boolean> {
    const { clock, random } = this.config;
    let giveUpAt: number | undefined;
    for (;;) {
      try {
        return await this.#watchOnce(stop);
      } catch (error) {
        if (!(error instanceof ThrottledError)) throw error;
        this.#watchFailed(error, stop);
        giveUpAt ??= clock.now() + MAX_THROTTLED_MS;
        const pauseMs = backoffMs(++this.#failures, BACKOFF, random);
        // The pause before the list is then taken in its place.
        if (clock.now() + pauseMs > giveUpAt) return false;
        await sleep(clock, pauseMs, stop);
      }
    }
  }

  async #watchOnce(stop: AbortSignal): Promise<boolean> {
    const { api, clock, random, waitMs = MIN_WATCH_MS * (1 + random()) } = this.config;
    // Not counted as the watch's life.
    await api.whenWelcome(stop);
    const [from, startedAt] = [this.#feed.version, clock.now()];
    const watch = (this.#watch = { reopen: new AbortController(), heardAt: startedAt });
    const unlisten = onAbort(stop, (reason) => watch.reopen.abort(reason));
    const onChange = (object: Fields, isDeleted: boolean): void => {
      watch.heardAt = clock.now();
      if (isDeleted) this.objects.delete(nameOf(object));
      else this.objects.set(nameOf(object), object);
      this.listener.refreshed(object);
    };
    try {
      const mayGoOn = await this.#feed.watch(waitMs, onChange, inBackground(watch.reopen.signal));
      if (!mayGoOn) return false;
      if (clock.now() - startedAt >= TOO_SHORT_MS) this.#failures = this.#watchFailures = 0;
      else if (this.#feed.version === from) throw new Error('the server ends each watch at once');
      return true;
    } catch (error) {
      // It was reopened on purpose, or cut off as proxies cut off what is idle.
      if (clock.now() - startedAt >= STEADY_MS) return true;
      throw error;
    } finally {
      if (clock.now() - startedAt >= STEADY_MS) this.#failures = this.#watchFailures = 0;
      this.#watch = undefined;
      unlisten();
    }
  }

  /** The lists between the failures keep the copy fresh, so this is no outage. */
  #watchFailed(error: unknown, stop: AbortSignal): void {
    const isLasting =
      error instanceof AccessDeniedError || ++this.#watchFailures >= FAILURES_TO_WARN;
    if (stop.aborted || !isLasting) return;
    this.listener.warn(
      `Its ${this.collection.title} can be read but not watched, so a change takes up to a minute: ${messageOf(error)}`,
    );
  }
}
