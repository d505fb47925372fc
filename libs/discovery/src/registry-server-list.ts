import { messageOf, onAbort } from '../../base/src/door';
import {
  checkClientName,
  createServer,
  createServers,
  describe,
  PART,
  type PartContext,
  type RegistryList,
  type ServerList,
  type ServerSpec,
  WITHDRAWN,
} from '../../core/src/door';
import { inBackground } from './background';
import type { Registry } from './registry';

/** What the parts that read a registry need, on top of what all parts get. */
export interface RegistryPartContext extends PartContext {
  readonly config: PartContext['config'] & {
    readonly serviceId: string;
    readonly fallbackServers?: string | readonly ServerSpec[];
  };
  /** Gives the service's registry, which is then closed with the app. */
  readonly useRegistry: () => Registry;
  /** The service's name as a call last spelt it, if that was with capitals. */
  readonly calledAs?: () => string | undefined;
}

/** One answer of a registry, by a read or by a watch. */
export interface Listing {
  readonly servers: readonly ServerSpec[];
  /** The ids that it called down. */
  readonly withdrawn: ReadonlySet<string>;
  /** An earlier list of the same unbroken watch: whatever is gone since then was seen to go. */
  readonly witnessed?: readonly ServerSpec[];
}

/** One service's servers in a registry. A list that a watch has pushed spares the next read. */
export class RegistryServerList implements ServerList {
  static readonly [PART] = describe('serverList', 'RegistryServerList', {}, (_, context) => {
    const { config, warn, useRegistry, calledAs } = context as RegistryPartContext;
    const list = new RegistryServerList(useRegistry(), config.serviceId, warn);
    list.#calledAs = calledAs;
    list.#fallback = config.fallbackServers ? createServers(config.fallbackServers) : undefined;
    return list;
  });
  readonly description: string;
  /** @internal The spelling under which the registry is asked. */
  name: string;
  /** @internal Told when `name` has changed. */
  onRespelt: (() => void) | undefined;
  #calledAs: (() => string | undefined) | undefined;
  /** Spring's fixed instances, which count while the registry lists none. */
  #fallback: readonly ServerSpec[] | undefined;
  #pushed: Listing | undefined;
  #last: Listing | undefined;
  #overtakeRead: ((listing: Listing) => void) | undefined;

  constructor(
    readonly registry: Registry,
    readonly service: string,
    readonly warn: (message: string) => void = () => {},
  ) {
    this.description = `service "${checkClientName(service)}" in ${registry.description}`;
    this.name = service;
  }

  /** @internal */
  get canBeWatched(): boolean {
    return this.registry.watch !== undefined;
  }

  /** @internal */
  get isLive(): boolean {
    return this.canBeWatched && !this.registry.watchesByPolling;
  }

  /** @internal */
  get isAuthoritative(): boolean {
    return this.registry.authoritative === true;
  }

  async getServers(signal: AbortSignal): Promise<readonly ServerSpec[]> {
    const pushed = this.#pushed;
    this.#pushed = undefined;
    const listing =
      pushed ??
      (await this.#readUnlessOvertaken(signal).catch((error: unknown) =>
        this.#unread(error, signal),
      ));
    this.#last = listing;
    // What is no list at all is for the caller to refuse.
    if (listing.servers?.length > 0) this.#calledAs = undefined;
    return this.#fallback && listing.servers?.length === 0 ? this.#fallback : listing.servers;
  }

  /** @internal Sets what the next read returns. `undefined` makes it ask the registry. */
  push(listing: Listing | undefined): void {
    // Only a read can tell whether the other spelling has servers.
    const isUsable = listing && (!this.#otherSpelling || listing.servers?.length > 0);
    // Changes that no read has taken yet were witnessed too.
    const witnessed = listing?.witnessed && (this.#pushed?.witnessed ?? listing.witnessed);
    this.#pushed = isUsable ? { ...listing, witnessed } : undefined;
    if (this.#pushed) this.#overtakeRead?.(this.#pushed);
  }

  /** @internal */
  async [WITHDRAWN](signal: AbortSignal): ReturnType<RegistryList[typeof WITHDRAWN]> {
    const { withdrawn = [], witnessed = [] } = this.#last ?? {};
    // Without its record of deletions, a registry is merely believed later.
    const deleted = (await this.registry.deletedIds?.(inBackground(signal)).catch(() => [])) ?? [];
    const gone = [...witnessed, ...(this.#fallback ?? [])];
    return new Set([...withdrawn, ...gone.flatMap(idOf), ...deleted]);
  }

  /** Only a first read that fails turns to the fallback. After a later one, the last list stays. */
  #unread(error: unknown, signal: AbortSignal): Listing {
    if (!this.#fallback || this.#last || signal.aborted) throw error;
    this.warn(
      `${this.description} could not be read, so its fixed instances are called: ${messageOf(error)}`,
    );
    return { servers: [], withdrawn: new Set() };
  }

  /** Names ignore letter case here, but not in every registry. The first with servers stays. */
  get #otherSpelling(): string | undefined {
    const spelling = this.#calledAs?.();
    return spelling?.toLowerCase() === this.name ? spelling : undefined;
  }

  /** News must not queue behind a read that hangs, and that read must not be left to hang. */
  async #readUnlessOvertaken(signal: AbortSignal): Promise<Listing> {
    const reading = new AbortController();
    const unlisten = onAbort(signal, (reason) => reading.abort(reason));
    const overtaken = new Promise<Listing>((resolve) => {
      this.#overtakeRead = (listing) => {
        resolve(listing);
        reading.abort();
      };
    });
    try {
      return await Promise.race([overtaken, this.#read(inBackground(reading.signal))]);
    } finally {
      if (!signal.aborted) this.#overtakeRead = undefined;
      unlisten();
    }
  }

  async #read(signal: AbortSignal): Promise<Listing> {
    const withdrawn = new Set<string>();
    const lookup = { signal, warn: this.warn, withdraw: (id: string) => void withdrawn.add(id) };
    let servers = await this.registry.getServers(this.name, lookup);
    const spelling = this.#otherSpelling;
    if (spelling && servers.length === 0) {
      servers = await this.registry.getServers(spelling, lookup);
      signal.throwIfAborted();
      if (servers.length > 0) {
        this.name = spelling;
        this.onRespelt?.();
      }
    }
    return { servers, withdrawn };
  }
}

function idOf(spec: ServerSpec): string[] {
  try {
    return [createServer(spec).id];
  } catch {
    return [];
  }
}
