import { isDeepStrictEqual } from 'node:util';
import type { Cancel } from '../../../base/src/door';
import { inBackground } from '../background';
import type { Fields } from '../records';
import type { ApiServer } from './api-server';
import { slicesOf } from './collections';
import { readExposedPorts } from './exposed-ports';
import { type LabelsConfig, PodLabels } from './pod-labels';
import { Reflector, type ReflectorListener } from './reflector';
import type { ServiceName } from './service-name';
import { isHeadless, mergePorts, type Port } from './ports';
import { ServicePorts } from './service-ports';

/** A failed watcher is back within 5 s, and a rebuilt client at once. Neither may cost a new list. */
const LINGER_MS = 15_000;

/** How long a list serves for choosing a port, where nobody watches. */
const FRESH_MS = 60_000;

/** How long the Service's port numbers serve: about as long as a watch, so they cost no more. */
const NUMBERS_MS = 300_000;

export interface CacheConfig extends LabelsConfig {
  readonly api: ApiServer;
  /** Whether the options choose the port. */
  readonly hasPortOption: boolean;
}

/** What is known of one Service. All who call it, on whichever port, share its one watch. */
export class ServiceCache {
  readonly ports = new ServicePorts();
  /** Unset without the option `podLabels`. */
  readonly labels: PodLabels | undefined;
  readonly #closed = new AbortController();
  readonly #reflector: Reflector;
  readonly #listeners = new Set<ReflectorListener>();
  #running: AbortController | undefined;
  #cancelLinger: Cancel | undefined;
  /** Whether the running reflector has listed, so that its slices are current. */
  #isLive = false;
  /** Whether `ports` has been told of any list. */
  #hasPorts = false;
  /** Whether a URL has had a port, which only the Service itself can tell the meaning of. */
  #wantsNumbers = false;
  /** Unset until they have been read. */
  #numbersDueAt: number | undefined;
  #readingNumbers: Promise<void> | undefined;

  constructor(
    private readonly config: CacheConfig,
    readonly service: ServiceName,
  ) {
    const listener: ReflectorListener = {
      refreshed: () => void this.#publish(),
      failed: (error) => this.#listeners.forEach((each) => each.failed(error)),
      warn: (message) => this.#listeners.forEach((each) => each.warn(message)),
    };
    const closed = inBackground(this.#closed.signal);
    this.#reflector = new Reflector(config, slicesOf(service), listener, closed);
    const refreshed = (): void => void (this.#isLive && this.#publish());
    if (config.podLabels?.length)
      this.labels = new PodLabels(config, service, { ...listener, refreshed }, closed);
  }

  get slices(): ReadonlyMap<unknown, Fields> {
    return this.#reflector.objects;
  }

  get isRunning(): boolean {
    return this.#running !== undefined;
  }

  /** Whether `ports` can answer without a request. For a URL's port, that takes the numbers too. */
  knowsPorts(wantsNumbers: boolean): boolean {
    const isFresh = this.#isLive || this.config.clock.now() - this.#reflector.listedAt < FRESH_MS;
    return isFresh && (this.#numbersDueAt !== undefined || (this.#hasPorts && !wantsNumbers));
  }

  /** Brings the slices and ports up to date. Beside a watch, that takes no list. */
  async read(wantsNumbers: boolean): Promise<void> {
    this.#wantsNumbers ||= wantsNumbers;
    const reflector = this.#reflector;
    // The reflector tries again in its own time.
    if (this.#running && reflector.failure) throw reflector.failure.error;
    if (this.#isLive) reflector.doubt();
    else await reflector.list();
    await this.#settlePorts();
  }

  /** As `read`, and starts the watch, which the client that is about to be built will find running. */
  async warmUp(wantsNumbers: boolean): Promise<void> {
    const ignore = (): void => {};
    this.subscribe({ refreshed: ignore, failed: ignore, warn: ignore }, wantsNumbers)();
    await this.read(wantsNumbers);
  }

  /** Starts the watch if it is not running. A list that is known already is told at once. */
  subscribe(listener: ReflectorListener, wantsNumbers: boolean): Cancel {
    this.#wantsNumbers ||= wantsNumbers;
    this.#listeners.add(listener);
    this.#cancelLinger?.();
    if (!this.#running) {
      this.#reflector.failure = undefined;
      this.#running = new AbortController();
      void this.#reflector.run(this.#running.signal);
      this.labels?.watchUntil(this.#running.signal);
    } else if (this.#isLive) {
      void this.#publish();
    }
    return () => {
      if (!this.#listeners.delete(listener) || this.#listeners.size > 0 || !this.#running) return;
      this.#cancelLinger = this.config.clock.schedule(LINGER_MS, () => this.#stop());
    };
  }

  close(): void {
    this.#stop();
    this.#closed.abort(new Error('the registry was closed'));
    for (const listener of this.#listeners) listener.failed(this.#closed.signal.reason);
  }

  #stop(): void {
    this.#cancelLinger?.();
    this.#running?.abort();
    this.#running = undefined;
    this.#isLive = false;
  }

  async #publish(): Promise<void> {
    this.#isLive = true;
    await this.#settlePorts();
    this.#tell();
  }

  #tell(): void {
    if (!this.#isLive || this.#reflector.failure) return;
    if (this.labels?.cover(this.slices.values()) === false) return;
    for (const listener of this.#listeners) listener.refreshed();
  }

  /** Whoever chooses a port waits for this, since a choice that is made on less would be kept. */
  async #settlePorts(): Promise<void> {
    for (;;) {
      const ports = mergePorts(this.slices.values());
      this.ports.hasHeadlessSlices = [...this.slices.values()].some(isHeadless);
      const isAmbiguous = ports.length > 1 && !this.config.hasPortOption;
      if (!isAmbiguous && !this.#wantsNumbers) {
        this.#hasPorts = true;
        return this.ports.update(ports);
      }
      if (this.#numbersDueAt === undefined || !isDeepStrictEqual(ports, this.ports.all)) {
        await this.#readNumbers(ports);
        continue;
      }
      // A Service's numbers can change while its slices do not. No news of a pod waits for that.
      const isDue = !this.#readingNumbers && this.config.clock.now() >= this.#numbersDueAt;
      if (isDue) void this.#readNumbers(ports).then(() => this.#tell());
      return;
    }
  }

  /** A Service that cannot be read just now is no reason to stop calling its pods. */
  #readNumbers(ports: readonly Port[]): Promise<void> {
    const { api, clock } = this.config;
    return (this.#readingNumbers ??= readExposedPorts(api, this.service, ports, this.#closed.signal)
      .catch(() => undefined)
      .then((exposed) => {
        this.ports.update(ports, exposed);
        this.#numbersDueAt = clock.now() + (exposed ? NUMBERS_MS : FRESH_MS);
        this.#readingNumbers = undefined;
      }));
  }
}
