import {
  backoffMs,
  type Cancel,
  type Clock,
  captureContext,
  coalesce,
  Condition,
  messageOf,
  quote,
  type Random,
  RECONNECT_BACKOFF,
  withTimeout,
} from '../../../base/src/door';
import type { BalancingConfig } from '../options/balancing-options';
import type { ServerList, ServerListUpdater } from '../parts/contracts';
import { describePart, isBuiltIn } from '../parts/descriptor';
import type { Reporter } from '../reporting/reporter';
import { checkServerCount, type Server, type ServerSpec } from '../servers/server';
import type { CallEvidence } from './call-evidence';
import { EarlyReads } from './early-reads';
import { DISTRUST_EMPTY_MS, HOLD_MS, Holdover } from './holdover';
import { KnownServers } from './known-servers';
import { isRegistryList, WITHDRAWN } from './registry-list';

const READ_TIMEOUT_MS = 10_000;

/** How often the servers are looked at for what calls have shown. It also bounds early reads. */
const REVIEW_INTERVAL_MS = 1000;

/** A registry answers within milliseconds as a rule. Calls do not wait for a read that is older. */
const EARLY_READ_WAIT_MS = 1000;

const NONE: ReadonlySet<string> = new Set();

export interface ListConfig extends Pick<BalancingConfig, 'keepDroppedServers'> {
  readonly serverList: ServerList;
  readonly updater: ServerListUpdater;
}

export interface ListHost {
  readonly clock: Clock;
  readonly random: Random;
  readonly reporter: Reporter;
  readonly evidence: CallEvidence;
  accept(servers: readonly Server[]): void;
  /** As `accept`, but with no new list behind it. */
  narrow(servers: readonly Server[]): void;
}

interface Reading {
  readonly servers: readonly Server[];
  readonly withdrawn: ReadonlySet<string>;
}

/** Reads a server list whenever its updater asks, and passes on the servers that are to be used. */
export class ListFollower {
  hasList = false;
  /** Why the source cannot be read at present. */
  failure: { readonly error: unknown } | undefined;
  readonly #stopped = new AbortController();
  readonly #refresh = coalesce(() => this.#read());
  readonly #earlyReads: EarlyReads | undefined;
  readonly #earlyReadEnded: Condition;
  /** A read serves all callers, and must not carry the trace or the user of the one that asked. */
  readonly #inBackground = captureContext();
  #earlyRead: { readonly startedAt: number } | undefined;
  #holdover: Holdover;
  #lastRead: readonly Server[] = [];
  #failures = 0;
  #cancelReread: Cancel | undefined;
  #cancelReview: Cancel | undefined;

  constructor(
    private readonly config: ListConfig,
    private readonly host: ListHost,
  ) {
    const { serverList: list, updater } = config;
    // An updater of the app's own keeps the say in when its registry is asked.
    if (isRegistryList(list) && isBuiltIn(updater.constructor))
      this.#earlyReads = new EarlyReads(host.evidence, host.random, list.canBeWatched);
    this.#earlyReadEnded = new Condition(host.clock);
    this.#holdover = new Holdover(host.evidence);
  }

  get source(): string {
    const list = this.config.serverList;
    return list.description ?? describePart('server list', list);
  }

  /** Carries on from the follower that this one replaces, which may be in the midst of an outage. */
  start(previous?: ListFollower): void {
    if (previous?.source === this.source) {
      this.failure = previous.failure;
      this.#holdover = previous.#holdover;
    }
    void this.#refresh();
    this.#withUpdater(() => this.config.updater.start((lost) => this.#update(lost)));
  }

  stop(): void {
    this.#stopped.abort();
    this.#cancelReread?.();
    this.#cancelReview?.();
    this.#withUpdater(() => this.config.updater.stop());
  }

  /** Whether a server is in use only because its registry may have forgotten it. */
  holds(id: string): boolean {
    return this.#holdover.holds(id);
  }

  /** Waits for an early read, if one is due or under way. All calls that ask meanwhile share it. */
  async lookAgain(limitMs: number, signal?: AbortSignal): Promise<void> {
    const list = this.config.serverList;
    if (!isRegistryList(list) || list.isLive || this.failure) return;
    const now = this.host.clock.now();
    if (!this.#earlyRead && this.#earlyReads?.takeForCall(now)) this.#readEarly(now);
    const read = this.#earlyRead;
    const waitMs = read ? Math.min(limitMs, read.startedAt + EARLY_READ_WAIT_MS - now) : 0;
    if (waitMs > 0)
      await this.#earlyReadEnded.until(() => this.#earlyRead !== read, waitMs, signal);
  }

  #readEarly(now: number): void {
    this.#earlyRead = { startedAt: now };
    void this.#inBackground(this.#refresh).then(() => {
      this.#earlyRead = undefined;
      this.#earlyReadEnded.notify();
    });
  }

  async #update(lost: unknown): Promise<boolean> {
    // `update` is often handed straight to an emitter, which calls it with anything.
    if (!(lost instanceof Error)) return this.#refresh();
    this.#fail(lost);
    return false;
  }

  async #read(): Promise<boolean> {
    const { signal: stop } = this.#stopped;
    const { clock, reporter } = this.host;
    let reading: Reading;
    try {
      reading = await withTimeout(clock, READ_TIMEOUT_MS, (signal) => this.#ask(signal), stop);
      stop.throwIfAborted();
    } catch (error) {
      this.#fail(error);
      return false;
    }

    this.#cancelReread?.();
    this.#failures = 0;
    if (this.failure) {
      this.failure = undefined;
      this.#holdover.recover(clock.now());
      reporter.emit({ type: 'list-recovered' });
    }
    this.#weigh(reading);
    this.hasList = true;
    this.#scheduleReview();
    this.host.accept(this.#holdover.servers);
    return true;
  }

  async #ask(signal: AbortSignal): Promise<Reading> {
    const list = this.config.serverList;
    const servers = this.#check(await list.getServers(signal));
    const needsMore = isRegistryList(list) && this.#doubts(servers);
    return { servers, withdrawn: needsMore ? await list[WITHDRAWN](signal) : NONE };
  }

  /** Whether a list may be short because its source has lost its memory. */
  #doubts(servers: readonly Server[]): boolean {
    const { serverList: list, keepDroppedServers } = this.config;
    const holdover = this.#holdover;
    const now = this.host.clock.now();
    if (keepDroppedServers === false || !holdover.doubts(servers)) return false;
    if (keepDroppedServers === undefined) {
      if (isRegistryList(list) && list.isAuthoritative) return false;
      if (holdover.isDeploy(servers, now)) return false;
    }
    // A list that is no registry's is doubted only after an outage.
    return isRegistryList(list) || holdover.followsOutage(now) || holdover.heldCount > 0;
  }

  #weigh({ servers, withdrawn }: Reading): void {
    const holdover = this.#holdover;
    const now = this.host.clock.now();
    if (!this.#doubts(servers)) return holdover.believe(servers, now);

    const wasHolding = holdover.heldCount > 0;
    holdover.weigh(servers, withdrawn, now);
    if (holdover.heldCount === 0) return;
    this.#rereadIn(holdover.nextExpiry(now) - now);
    if (wasHolding) return;
    const news = holdover.distrustsEmpty(now)
      ? `is empty after an outage; the last list stays for ${DISTRUST_EMPTY_MS / 1000} s`
      : `has dropped ${holdover.heldCount} of ${holdover.servers.length} servers at once, and may ` +
        `have lost its memory; they stay for up to ${HOLD_MS / 1000} s while they answer`;
    this.host.reporter.warn(`${this.source} ${news}`);
  }

  /** By a timer, so that no call pays for it. */
  #scheduleReview(): void {
    const isNeeded = this.#earlyReads !== undefined || this.#holdover.heldCount > 0;
    if (!isNeeded || this.#cancelReview || this.#stopped.signal.aborted) return;
    this.#cancelReview = this.host.clock.schedule(REVIEW_INTERVAL_MS, () => {
      this.#cancelReview = undefined;
      this.#scheduleReview();
      if (!this.failure) this.#review();
    });
  }

  #review(): void {
    const now = this.host.clock.now();
    if (this.#holdover.dropSilent(now)) this.host.narrow(this.#holdover.servers);
    if (!this.#earlyRead && this.#earlyReads?.take(now)) this.#readEarly(now);
  }

  #check(specs: unknown): Server[] {
    if (!Array.isArray(specs)) {
      throw new TypeError(`getServers() must return a list, got ${quote(specs)}`);
    }
    checkServerCount(specs.length);
    const known = new KnownServers(this.#lastRead);
    const servers: Server[] = [];
    for (const spec of specs as ServerSpec[]) {
      try {
        servers.push(known.take(spec));
      } catch (error) {
        this.host.reporter.warn(`Skipped a record from ${this.source}: ${messageOf(error)}`);
      }
    }
    if (servers.length === 0 && specs.length > 0)
      throw new TypeError('no record is a valid server');
    return (this.#lastRead = servers);
  }

  #fail(error: unknown): void {
    if (this.#stopped.signal.aborted) return;
    const isNews = !this.failure;
    this.failure = { error };
    this.#rereadIn(backoffMs(++this.#failures, RECONNECT_BACKOFF, this.host.random));
    if (!isNews) return;
    const reason = `${this.source} could not be read: ${messageOf(error)}`;
    this.host.reporter.emit({ type: 'list-failed', reason });
  }

  #rereadIn(delayMs: number): void {
    this.#cancelReread?.();
    this.#cancelReread = this.host.clock.schedule(delayMs, () => void this.#refresh());
  }

  #withUpdater(action: () => unknown): void {
    this.host.reporter.guard(describePart('updater', this.config.updater), action);
  }
}
