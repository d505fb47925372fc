import { isDeepStrictEqual } from 'node:util';
import type { Server } from '../../../core/src/door';
import type { Fields } from '../records';
import type { ServiceCache } from './service-cache';
import type { WantedPort } from './slice-port';
import { SliceSet } from './slice-set';

export interface ViewConfig {
  /** The port in the service's name. */
  readonly port?: number;
  /** The registry's `port`. */
  readonly option?: string | number;
  readonly addressType: string;
}

/** Stands in where the slices have no port, so that each one with pods says so. */
const NO_PORT: WantedPort = { name: '', targets: [] };

/** One Service's pods as servers, at one of its ports. A change costs the parsing of one slice. */
export class PortView {
  #port: WantedPort | undefined;
  #set: SliceSet | undefined;
  #seen = new Map<unknown, Fields>();
  #labelsVersion: number | undefined;

  constructor(
    private readonly cache: Pick<ServiceCache, 'slices' | 'ports' | 'service' | 'labels'>,
    private readonly config: ViewConfig,
    private readonly warn: (message: string) => void,
  ) {}

  /** Whether `servers` may give another answer than it last did. */
  get isOutdated(): boolean {
    const { slices, labels } = this.cache;
    if (labels?.version !== this.#labelsVersion) return true;
    if (!this.#set || slices.size !== this.#seen.size) return true;
    const hasChanged = [...slices].some(([name, slice]) => this.#seen.get(name) !== slice);
    return hasChanged || !isDeepStrictEqual(this.#choose(), this.#port);
  }

  servers(): Server[] {
    const { slices, ports, service, labels } = this.cache;
    const port = this.#choose();
    if (!port) {
      [this.#set, this.#port] = [undefined, undefined];
      const refusal = ports.refusal(this.config.port);
      if (!ports.hasChosen(this.config.port)) throw new TypeError(refusal);
      // A failure would keep the last list in use, whose addresses may soon be another app's.
      this.warn(`The port that it was called on is gone, and ${refusal}`);
      return [];
    }

    if (
      !this.#set ||
      !isDeepStrictEqual(port, this.#port) ||
      labels?.version !== this.#labelsVersion
    ) {
      const { addressType } = this.config;
      this.#set = new SliceSet({ port, addressType, hostname: service.pod, labels }, this.warn);
      [this.#port, this.#seen, this.#labelsVersion] = [port, new Map(), labels?.version];
    }
    for (const [name, slice] of slices) if (this.#seen.get(name) !== slice) this.#set.update(slice);
    for (const [name, slice] of this.#seen) if (!slices.has(name)) this.#set.delete(slice);
    this.#seen = new Map(slices);
    // Likewise, pods without a port are a mistake in the options only if none has ever had it.
    return this.#set.servers(typeof port !== 'number' && ports.hasOffered(port.name));
  }

  #choose(): WantedPort | undefined {
    const { port, option } = this.config;
    if (option) return typeof option === 'number' ? option : { name: option, targets: [] };
    const { ports } = this.cache;
    return ports.all.length > 0
      ? ports.choose(port)
      : (ports.isHeadless && ports.choose(port)) || NO_PORT;
  }
}
