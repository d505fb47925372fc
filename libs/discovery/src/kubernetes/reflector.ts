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
import type { ServiceName } from './service-name';
import { type FeedConfig, SliceFeed } from './slice-feed';
import { nameOf } from './slice-set';

/** As client-go: a whole fleet is asking, so the waits end at 30 to 60 s. */
const BACKOFF: Backoff = { baseMs: 1000, maxMs: 60_000, jitter: 0.5 };

/** As client-go: a watch lasts from this to twice this, so that a fleet's watches do not end together. */
const MIN_WATCH_MS = 300_000;

/** The shortest watch that is ever asked for is 1 s, so one that ends sooner was turned away. */
const TOO_SHORT_MS = 500;

/** A watch that has lasted this long has worked, however it ends. No queue holds one so long. */
const STEADY_MS = 30_000;

/** A watch is lost now and then. This many in a row, between lists that work, are worth a warning. */
const FAILURES_TO_WARN = 3;

export interface ReflectorConfig extends FeedConfig {
  readonly waitMs?: number;
  readonly random: Random;
}

export interface ReflectorListener {
  /** The slices have been listed or have changed, or a new watch begins. */
  refreshed(): void;
  failed(error: unknown): void;
  warn(message: string): void;
}

/**
 * Keeps a copy of one Service's EndpointSlices as client-go's reflector does: one list, then watch
 * after watch from where the last one ended, and a new list only after a failure and a pause.
 */
export class Reflector {
  /** By name. A slice that has not changed stays the same object. */
  readonly slices = new Map<unknown, Fields>();
  /** Why the last list failed. */
  failure: { readonly error: unknown } | undefined;
  /** When the last list came. */
  listedAt = -Infinity;
  readonly #feed: SliceFeed;
  #listing: Promise<void> | undefined;
  /** Of lists and watches, since a watch last worked. */
  #failures = 0;
  /** Of watches alone, since a watch last worked or a list failed. */
  #watchFailures = 0;
  #watch: { readonly reopen: AbortController; heardAt: number } | undefined;

  constructor(
    private readonly config: ReflectorConfig,
    service: ServiceName,
    private readonly listener: ReflectorListener,
    private readonly closed: AbortSignal,
  ) {
    this.#feed = new SliceFeed(config, service);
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
      const slices = await this.#feed.list(this.closed);
      this.slices.clear();
      for (const slice of slices) this.slices.set(nameOf(slice), slice);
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
    } while (await this.#watchOnce(stop));
  }

  async #watchOnce(stop: AbortSignal): Promise<boolean> {
    const { api, clock, random, waitMs = MIN_WATCH_MS * (1 + random()) } = this.config;
    // Not counted as the watch's life.
    await api.whenWelcome(stop);
    const [from, startedAt] = [this.#feed.version, clock.now()];
    const watch = (this.#watch = { reopen: new AbortController(), heardAt: startedAt });
    const unlisten = onAbort(stop, (reason) => watch.reopen.abort(reason));
    const onSlice = (slice: Fields, isDeleted: boolean): void => {
      watch.heardAt = clock.now();
      if (isDeleted) this.slices.delete(nameOf(slice));
      else this.slices.set(nameOf(slice), slice);
      this.listener.refreshed();
    };
    try {
      const mayGoOn = await this.#feed.watch(waitMs, onSlice, inBackground(watch.reopen.signal));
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

  /** The lists between the failures keep the slices fresh, so this is no outage. */
  #watchFailed(error: unknown, stop: AbortSignal): void {
    const isLasting =
      error instanceof AccessDeniedError || ++this.#watchFailures >= FAILURES_TO_WARN;
    if (stop.aborted || !isLasting) return;
    this.listener.warn(
      `Its EndpointSlices can be read but not watched, so a change takes up to a minute: ${messageOf(error)}`,
    );
  }
}
