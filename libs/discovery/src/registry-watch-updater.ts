import { backoffMs, messageOf, onAbort, RECONNECT_BACKOFF, sleep } from '../../base/src/door';
import {
  describe,
  type Injected,
  PART,
  type PartContext,
  type PartInit,
  POLLING_OPTIONS,
  PollingServerListUpdater,
  resolvePart,
  type ServerListUpdater,
  type ServerSpec,
  type UpdateList,
} from '../../core/src/door';
import { inBackground } from './background';
import type { Watch } from './registry';
import { type Listing, RegistryServerList } from './registry-server-list';

/** The records that expired during an outage are deleted just after it, whether or not their apps live. */
const SETTLE_MS = 5000;

/** Ends a watch that is to go on under another name. */
const RESPELT = Symbol('respelt');

/** Follows a registry's watch, if it has one, and polls too in case the watch has missed something. */
export class RegistryWatchUpdater implements ServerListUpdater {
  static readonly [PART] = describe('updater', 'RegistryWatchUpdater', POLLING_OPTIONS, watching);
  readonly #poller: PollingServerListUpdater;
  readonly #config: Required<Injected>;
  #stopped: AbortController | undefined;
  /** The last list of the watch that is running. */
  #watched: Listing | undefined;

  constructor(
    private readonly list: RegistryServerList,
    options: PartInit<typeof POLLING_OPTIONS> = {},
  ) {
    this.#poller = new PollingServerListUpdater(options);
    this.#config = resolvePart(POLLING_OPTIONS, options);
    if (options.random) list.registry.useRandom?.(options.random);
  }

  start(update: UpdateList): void {
    this.#poller.start(() => {
      // The poll still takes place, so that the list's age tells how long ago it was known to hold.
      if (this.list.registry.needsNoPolling) this.list.push(this.#watched);
      return update();
    });
    if (!this.list.registry.watch) return;
    this.#stopped = new AbortController();
    void this.#keepWatching(update, this.#stopped.signal);
  }

  stop(): void {
    this.#poller.stop();
    this.#stopped?.abort();
  }

  async #keepWatching(update: UpdateList, stop: AbortSignal): Promise<void> {
    let settleMs = 0;
    for (let failures = 1; !stop.aborted; failures++) {
      const startedAt = this.#config.clock.now();
      const { error, worked } = await this.#watchUntilFailure(update, stop, settleMs);
      if (stop.aborted) return;
      this.list.push((this.#watched = undefined));
      if (error === RESPELT) continue;
      if (worked) {
        settleMs = SETTLE_MS;
        void update(error instanceof Error ? error : new Error(messageOf(error)));
      } else if (await update()) {
        this.list.warn(`${this.list.description} can be read but not watched: ${messageOf(error)}`);
      }
      if (worked && this.#config.clock.now() - startedAt > RECONNECT_BACKOFF.maxMs) failures = 1;
      const pauseMs = backoffMs(failures, RECONNECT_BACKOFF, this.#config.random);
      await sleep(this.#config.clock, pauseMs, stop).catch(() => {});
    }
  }

  async #watchUntilFailure(
    update: UpdateList,
    stop: AbortSignal,
    settleMs: number,
  ): Promise<{ error: unknown; worked: boolean }> {
    const { list } = this;
    const { clock } = this.#config;
    const ended = new AbortController();
    const fail = (error: unknown): void => ended.abort(error);
    const unlisten = onAbort(stop, fail);
    list.onRespelt = () => fail(RESPELT);
    let settledAt: number | undefined;
    let previous: readonly ServerSpec[] | undefined;
    let withdrawn = new Set<string>();
    const watch: Watch = {
      signal: inBackground(ended.signal),
      warn: list.warn,
      fail,
      withdraw: (id) => void withdrawn.add(id),
      update: (servers, how) => {
        if (ended.signal.aborted) return;
        settledAt ??= clock.now() + settleMs;
        const isUnbroken = how !== 'afresh' && clock.now() >= settledAt;
        this.#watched = { servers, withdrawn, witnessed: isUnbroken ? previous : undefined };
        list.push(this.#watched);
        // A user's registry may change its array in place.
        previous = Array.isArray(servers) ? servers.slice() : undefined;
        withdrawn = new Set();
        void update();
      },
    };
    const begin = async (): Promise<void> => list.registry.watch!(list.name, watch);
    begin().catch(fail);
    const error = await new Promise((resolve) => onAbort(ended.signal, resolve));
    unlisten();
    return { error, worked: settledAt !== undefined };
  }
}

/** A list that is no registry's can only be polled. */
function watching(options: object, { list }: PartContext): object {
  if (list instanceof RegistryServerList) return new RegistryWatchUpdater(list, options);
  return new PollingServerListUpdater(options);
}
