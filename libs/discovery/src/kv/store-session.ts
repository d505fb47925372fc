import { setMaxListeners } from 'node:events';
import {
  abortable,
  backoffMs,
  type Clock,
  onAbort,
  RECONNECT_BACKOFF,
  sleep,
  type Random,
  withTimeout,
} from '../../../base/src/door';
import type { Host } from './hosts';
import { KVStoreError } from './kv-store';
import { Line } from './line';

/**
 * A silent server is noticed within 7/12 of the TTL, and ephemeral keys outlast its silence by at
 * least 3/4 of it. So a consumer knows of an outage before that outage can empty its list.
 */
const SHARE_OF_TTL = { betweenHeartbeats: 1 / 4, forAnswer: 1 / 3 };

const FAREWELL_TIMEOUT_MS = 1000;

/** A driver's connection, which frees all it holds when its line drops. */
export interface Connection {
  readonly line: Line;
  /** Set where the server has the last word on the TTL. */
  readonly grantedTtlMs?: number;
  /** Proves that the server answers, and keeps the ephemeral keys alive. */
  heartbeat(): Promise<unknown>;
  /** Gives up the ephemeral keys. */
  farewell(): Promise<void>;
}

export type Dial<C> = (line: Line) => Promise<C>;

/**
 * Keeps a store in touch with one of its hosts, from first use until it is closed. Neither client
 * library notices a dead link or reconnects safely, so each connection gets a client of its own.
 */
export class StoreSession<C extends Connection> {
  readonly #closed = new AbortController();
  #nextHost: number;
  #line: Line | undefined;
  #connection: C | undefined;
  #connecting: Promise<C> | undefined;

  constructor(
    private readonly config: { readonly hosts: readonly Host[]; readonly ttlMs: number },
    private readonly dial: Dial<C>,
    private readonly clock: Clock,
    private readonly random: Random,
  ) {
    this.#nextHost = Math.floor(random() * config.hosts.length);
    // Every watch listens.
    setMaxListeners(0, this.#closed.signal);
  }

  /** Runs `work`, and once more on a new connection if that one is lost meanwhile. */
  async call<T>(work: (connection: C) => Promise<T>, signal?: AbortSignal): Promise<T> {
    for (let isRetry = false; ; isRetry = true) {
      signal?.throwIfAborted();
      const connection = await abortable(this.#connect(), signal);
      const lost = connection.line.signal;
      try {
        return await abortable(abortable(work(connection), lost), signal);
      } catch (error) {
        if (isRetry || !lost.aborted) throw error;
      }
    }
  }

  /** Follows one connection only. `follow` may abort `ended` with the reason why it cannot go on. */
  async *watch<T>(
    follow: (connection: C, ended: AbortController) => AsyncIterable<T>,
    signal?: AbortSignal,
  ): AsyncGenerator<T> {
    const ended = new AbortController();
    const end = (reason: unknown): void => ended.abort(reason);
    try {
      const connection = await this.call(async (connected) => connected, signal);
      for (const cause of [signal, this.#closed.signal, connection.line.signal]) {
        onAbort(ended.signal, onAbort(cause, end));
      }
      yield* follow(connection, ended);
    } catch (error) {
      if (!signal?.aborted) throw error;
    } finally {
      ended.abort();
    }
  }

  async close(): Promise<void> {
    const closed = new KVStoreError('ERR_KV_CLOSED', 'the store was closed');
    this.#closed.abort(closed);
    const connection = this.#connected;
    if (connection) {
      const farewell = (): Promise<void> => connection.farewell();
      const lost = connection.line.signal;
      // Keys that cannot be given up now expire by themselves.
      await withTimeout(this.clock, FAREWELL_TIMEOUT_MS, farewell, lost, true).catch(() => {});
    }
    this.#line?.drop(closed);
  }

  get #connected(): C | undefined {
    return this.#connection?.line.signal.aborted ? undefined : this.#connection;
  }

  get #ttlMs(): number {
    return Math.min(this.config.ttlMs, this.#connection?.grantedTtlMs ?? Infinity);
  }

  async #connect(): Promise<C> {
    this.#closed.signal.throwIfAborted();
    if (this.#connected) return this.#connected;
    return (this.#connecting ??= this.#tryEachHost().finally(() => (this.#connecting = undefined)));
  }

  async #tryEachHost(): Promise<C> {
    const { hosts } = this.config;
    const failures: KVStoreError[] = [];
    while (failures.length < hosts.length) {
      const line = (this.#line = new Line(hosts[this.#nextHost++ % hosts.length]!));
      try {
        const isFirst = !this.#connection;
        this.#connection = await this.#inTime(line, () => this.dial(line));
        if (isFirst) void this.#keepBeating();
        return this.#connection;
      } catch (error) {
        const failure = error as KVStoreError;
        if (failure.code === 'ERR_KV_DENIED') throw failure;
        this.#closed.signal.throwIfAborted();
        failures.push(failure);
      }
    }
    const reasons = failures.map(({ message }) => message).sort();
    throw new KVStoreError('ERR_KV_UNAVAILABLE', reasons.join('; '), { cause: failures[0]!.cause });
  }

  async #keepBeating(): Promise<void> {
    const { signal: closed } = this.#closed;
    for (let failures = 0; !closed.aborted;) {
      const intervalMs = this.#ttlMs * SHARE_OF_TTL.betweenHeartbeats;
      const retryMs = Math.min(intervalMs, backoffMs(failures, RECONNECT_BACKOFF, this.random));
      // A line that drops cuts the interval short, as the keys must be claimed again in time.
      const lost = this.#connected?.line.signal;
      if (lost) await sleep(this.clock, intervalMs, lost).catch(() => {});
      if (!this.#connected) await sleep(this.clock, retryMs, closed).catch(() => {});
      try {
        const connection = await this.#connect();
        await this.#inTime(connection.line, () => connection.heartbeat());
        failures = 0;
      } catch {
        // Calls and watches report the outage.
        failures++;
      }
    }
  }

  /** Drops the line unless `work` succeeds soon. */
  async #inTime<T>(line: Line, work: () => Promise<T>): Promise<T> {
    const timeoutMs = Math.round(this.#ttlMs * SHARE_OF_TTL.forAnswer);
    try {
      return await withTimeout(this.clock, timeoutMs, work, line.signal);
    } catch (error) {
      throw line.drop(error);
    }
  }
}
