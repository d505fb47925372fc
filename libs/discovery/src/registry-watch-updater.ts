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
  type UpdateList,
} from '../../core/src/door';
import type { Watch } from './registry';
import { RegistryServerList } from './registry-server-list';

/** Follows a registry's watch, if it has one, and polls too in case the watch has missed something. */
export class RegistryWatchUpdater implements ServerListUpdater {
  static readonly [PART] = describe('updater', 'RegistryWatchUpdater', POLLING_OPTIONS, watching);
  readonly #poller: PollingServerListUpdater;
  readonly #config: Required<Injected>;
  #stopped: AbortController | undefined;

  constructor(
    private readonly list: RegistryServerList,
    options: PartInit<typeof POLLING_OPTIONS> = {},
  ) {
    this.#poller = new PollingServerListUpdater(options);
    this.#config = resolvePart(POLLING_OPTIONS, options);
    if (options.random) list.registry.useRandom?.(options.random);
  }

  start(update: UpdateList): void {
    this.#poller.start(update);
    if (!this.list.registry.watch) return;
    this.#stopped = new AbortController();
    void this.#keepWatching(update, this.#stopped.signal);
  }

  stop(): void {
    this.#poller.stop();
    this.#stopped?.abort();
  }

  async #keepWatching(update: UpdateList, stop: AbortSignal): Promise<void> {
    for (let failures = 1; !stop.aborted; failures++) {
      const startedAt = this.#config.clock.now();
      const { error, worked } = await this.#watchUntilFailure(update, stop);
      if (stop.aborted) return;
      this.list.push(undefined);
      if (worked) {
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
  ): Promise<{ error: unknown; worked: boolean }> {
    const { list } = this;
    const ended = new AbortController();
    const fail = (error: unknown): void => ended.abort(error);
    const unlisten = onAbort(stop, fail);
    let worked = false;
    const watch: Watch = {
      signal: ended.signal,
      warn: list.warn,
      fail,
      update(servers) {
        if (ended.signal.aborted) return;
        worked = true;
        list.push(servers);
        void update();
      },
    };
    const begin = async (): Promise<void> => list.registry.watch!(list.service, watch);
    begin().catch(fail);
    const error = await new Promise((resolve) => onAbort(ended.signal, resolve));
    unlisten();
    return { error, worked };
  }
}

/** A list that is no registry's can only be polled. */
function watching(options: object, { list }: PartContext): object {
  if (list instanceof RegistryServerList) return new RegistryWatchUpdater(list, options);
  return new PollingServerListUpdater(options);
}
