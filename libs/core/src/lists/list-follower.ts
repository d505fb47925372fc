import {
  backoffMs,
  type Cancel,
  type Clock,
  coalesce,
  messageOf,
  quote,
  type Random,
  RECONNECT_BACKOFF,
  withTimeout,
} from '../../../base/src/door';
import type { ServerList, ServerListUpdater } from '../parts/contracts';
import { describePart } from '../parts/descriptor';
import type { Reporter } from '../reporting/reporter';
import { checkServerCount, createServer, type Server, type ServerSpec } from '../servers/server';

const READ_TIMEOUT_MS = 10_000;

/** A registry that returns from an outage is empty until the providers have registered again. */
const DISTRUST_EMPTY_MS = 30_000;

export interface ListHost {
  readonly clock: Clock;
  readonly random: Random;
  readonly reporter: Reporter;
  /** Whether an empty list would take servers away. */
  hasServers(): boolean;
  accept(servers: readonly Server[]): void;
}

/** Reads a server list whenever its updater asks, and passes on only lists that can be believed. */
export class ListFollower {
  hasList = false;
  /** Why the source cannot be read at present. */
  failure: { readonly error: unknown } | undefined;
  readonly #stopped = new AbortController();
  readonly #refresh = coalesce(() => this.#read());
  #failures = 0;
  #trustEmptyAt = -Infinity;
  #cancelReread: Cancel | undefined;

  constructor(
    private readonly list: ServerList,
    private readonly updater: ServerListUpdater,
    private readonly host: ListHost,
  ) {}

  get source(): string {
    return this.list.description ?? describePart('server list', this.list);
  }

  /** Carries on from the follower that this one replaces, which may be in the midst of an outage. */
  start(previous?: ListFollower): void {
    if (previous?.source === this.source) {
      this.failure = previous.failure;
      this.#trustEmptyAt = previous.#trustEmptyAt;
    }
    void this.#refresh();
    this.#withUpdater(() => this.updater.start((lost) => this.#update(lost)));
  }

  stop(): void {
    this.#stopped.abort();
    this.#cancelReread?.();
    this.#withUpdater(() => this.updater.stop());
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
    let servers: Server[];
    try {
      const read = (signal: AbortSignal): Promise<unknown> => this.list.getServers(signal);
      servers = this.#check(await withTimeout(clock, READ_TIMEOUT_MS, read, stop));
      stop.throwIfAborted();
    } catch (error) {
      this.#fail(error);
      return false;
    }

    const now = clock.now();
    this.#cancelReread?.();
    this.#failures = 0;
    if (this.failure) {
      this.failure = undefined;
      this.#trustEmptyAt = now + DISTRUST_EMPTY_MS;
      reporter.emit({ type: 'list-recovered' });
    }
    if (servers.length === 0 && now < this.#trustEmptyAt && this.host.hasServers()) {
      reporter.warn(`${this.source} is empty after an outage; the last list stays for 30 s`);
      this.#rereadIn(this.#trustEmptyAt - now);
      return false;
    }
    this.hasList = true;
    this.host.accept(servers);
    return true;
  }

  #check(specs: unknown): Server[] {
    if (!Array.isArray(specs)) {
      throw new TypeError(`getServers() must return a list, got ${quote(specs)}`);
    }
    checkServerCount(specs.length);
    const servers = specs.flatMap((spec: ServerSpec) => {
      try {
        return createServer(spec);
      } catch (error) {
        this.host.reporter.warn(`Skipped a record from ${this.source}: ${messageOf(error)}`);
        return [];
      }
    });
    if (servers.length === 0 && specs.length > 0)
      throw new TypeError('no record is a valid server');
    return servers;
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
    this.host.reporter.guard(describePart('updater', this.updater), action);
  }
}
