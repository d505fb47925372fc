import { backoffMs, messageOf, sleep } from '../../../base/src/door';
import { type Fields, fieldsOf } from '../records';
import { podsOf } from './collections';
import { readService, SERVICE_RULE } from './read-service';
import { BACKOFF, Reflector, type ReflectorConfig, type ReflectorListener } from './reflector';
import type { ServiceName } from './service-name';

/** The pods that one Service selects. Its selector may change, as in a switch from blue to green. */
export class PodSource {
  #selector: string | undefined;
  #reflector: Reflector | undefined;
  /** Set while pods are to be watched. */
  #stop: AbortSignal | undefined;
  /** Set while the present reflector runs. */
  #running: AbortController | undefined;
  #searching: Promise<void> | undefined;
  #selectorFailure: { readonly error: unknown } | undefined;

  constructor(
    private readonly config: ReflectorConfig,
    private readonly service: ServiceName,
    private readonly listener: ReflectorListener,
    private readonly closed: AbortSignal,
  ) {}

  /** Why no news of pods is to be expected at present. */
  get failure(): string | undefined {
    const failure = this.#selectorFailure ?? this.#reflector?.failure;
    return failure && messageOf(failure.error);
  }

  get isWatching(): boolean {
    return this.#stop?.aborted === false;
  }

  find(name: unknown): Fields | undefined {
    return this.#reflector?.objects.get(name);
  }

  /** From now until `stop` aborts, pods are watched, once a search has found their selector. */
  watchUntil(stop: AbortSignal): void {
    this.#stop = stop;
    stop.addEventListener('abort', () => this.#halt(), { once: true });
    this.#run();
  }

  /**
   * Reads the selector and then the pods. Beside a watch it does so again, ever more rarely, for as
   * long as `isMissing`. Never rejects.
   */
  search(isMissing: () => boolean): Promise<void> {
    return (this.#searching ??= this.#search(isMissing).finally(
      () => (this.#searching = undefined),
    ));
  }

  async #search(isMissing: () => boolean): Promise<void> {
    const { clock, random } = this.config;
    for (let round = 1; ; round++) {
      await this.#lookOnce().catch((error: unknown) => this.listener.failed(error));
      if (!this.isWatching) return;
      await sleep(clock, backoffMs(round, BACKOFF, random), this.#stop).catch(() => {});
      if (!this.isWatching || !isMissing()) return;
    }
  }

  async #lookOnce(): Promise<void> {
    let selector: string;
    try {
      selector = await this.#readSelector();
      this.#selectorFailure = undefined;
    } catch (error) {
      this.#selectorFailure = { error };
      throw error;
    }
    if (selector !== this.#selector) {
      this.#halt();
      this.#selector = selector;
      this.#reflector = new Reflector(
        this.config,
        podsOf(this.service, selector),
        this.listener,
        this.closed,
      );
    }
    this.#run();
    if (this.#running) return this.#reflector!.doubt();
    await this.#reflector!.list();
    this.listener.refreshed();
  }

  async #readSelector(): Promise<string> {
    const { spec, namespace, isForbidden } = await readService(
      this.config.api,
      this.service,
      this.closed,
    );
    if (isForbidden) {
      throw new Error(
        'the app may not read the Service that selects them (HTTP 403); bind it to a Role in ' +
          `the namespace "${namespace}" with the rule ${SERVICE_RULE}`,
      );
    }
    const pairs = Object.entries(fieldsOf(spec?.selector)).map((pair) => pair.join('='));
    if (pairs.length === 0)
      throw new Error('no Service of this name has a selector to find them by');
    return pairs.sort().join(',');
  }

  #run(): void {
    if (!this.isWatching || !this.#reflector || this.#running) return;
    this.#running = new AbortController();
    void this.#reflector.run(this.#running.signal);
  }

  #halt(): void {
    this.#running?.abort();
    this.#running = undefined;
  }
}
