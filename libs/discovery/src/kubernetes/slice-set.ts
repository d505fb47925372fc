import { messageOf, quote } from '../../../base/src/door';
import { checkServerCount, createServer, type Metadata, type Server } from '../../../core/src/door';
import { type Fields, fieldsOf, noValidRecord } from '../records';
import { nameOf } from './collections';
import { type EndpointState, type PodRef, podRefOf, stateOf } from './endpoints';
import { type SlicePort, slicePort, type WantedPort } from './slice-port';

export interface SliceConfig {
  readonly port: WantedPort;
  /** Takes only the pod with this host name. */
  readonly hostname?: string;
  /** The family of the address that is used where a pod has both. */
  readonly addressType: string;
  readonly labels?: { of(pod: PodRef): Metadata };
}

interface SliceEndpoint {
  readonly server: Server;
  /** The same for each address of one pod. */
  readonly identity: unknown;
  readonly state: EndpointState;
  readonly isOfOwnFamily: boolean;
}

interface Slice {
  readonly endpoints: readonly SliceEndpoint[];
  readonly faults: readonly string[];
  /** Whether its one fault is that its pods do not have the port. */
  readonly lacksPort?: boolean;
}

/** The slices of one Service by name, so that a change costs the parsing of one slice. */
export class SliceSet {
  readonly #slices = new Map<unknown, Slice>();
  /** A pod is in a slice of each IP family, and for a moment in two when slices are repacked. */
  readonly #pods = new Map<unknown, readonly SliceEndpoint[]>();

  constructor(
    private readonly config: SliceConfig,
    private readonly warn: (message: string) => void,
  ) {}

  update(slice: Fields): void {
    const read = this.#read(slice);
    for (const fault of read.faults) this.warn(`Skipped ${fault}`);
    // Before the old ones go, so that a pod keeps its place in the list.
    for (const endpoint of read.endpoints) {
      this.#pods.set(endpoint.identity, [...(this.#pods.get(endpoint.identity) ?? []), endpoint]);
    }
    this.delete(slice);
    this.#slices.set(nameOf(slice), read);
  }

  delete(slice: Fields): void {
    for (const endpoint of this.#slices.get(nameOf(slice))?.endpoints ?? []) {
      const others = this.#pods.get(endpoint.identity)!.filter((each) => each !== endpoint);
      if (others.length > 0) this.#pods.set(endpoint.identity, others);
      else this.#pods.delete(endpoint.identity);
    }
    this.#slices.delete(nameOf(slice));
  }

  /**
   * The ready endpoints, or else those that still serve while they terminate. Throws if every record
   * is faulty, which those without the port are unless `mayLackPort`.
   */
  servers(mayLackPort = false): Server[] {
    const slices = [...this.#slices.values()].filter((it) => !(mayLackPort && it.lacksPort));
    const fault = slices.find(({ faults }) => faults.length > 0)?.faults[0];
    if (fault && this.#pods.size === 0) throw noValidRecord(fault);

    const isAnyReady = slices.some(({ endpoints }) => endpoints.some((it) => it.state === 'ready'));
    const serving = isAnyReady ? 'ready' : 'terminating';
    const servers: Server[] = [];
    for (const endpoints of this.#pods.values()) {
      let chosen: Server | undefined;
      for (const { server, state, isOfOwnFamily } of endpoints) {
        if (state === serving && (isOfOwnFamily || !chosen)) chosen = server;
      }
      if (chosen) servers.push(chosen);
    }
    checkServerCount(servers.length);
    return servers;
  }

  #read(slice: Fields): Slice {
    const place = `the EndpointSlice ${quote(nameOf(slice))}`;
    const records = slice.endpoints ?? [];
    let port: SlicePort;
    try {
      if (!Array.isArray(records)) throw new TypeError('its endpoints are not a list');
      // A Service without pods has one slice, with neither endpoints nor ports.
      if (records.length === 0) return { endpoints: [], faults: [] };
      port = slicePort(slice, this.config.port, this.warn);
    } catch (error) {
      const faults = [`${place}: ${messageOf(error)}`];
      return { endpoints: [], faults, lacksPort: Array.isArray(records) };
    }

    const isOfOwnFamily = slice.addressType === this.config.addressType;
    const { hostname, labels } = this.config;
    const faults: string[] = [];
    const endpoints = records.flatMap((record: unknown) => {
      if (hostname && fieldsOf(record).hostname !== hostname) return [];
      try {
        return { ...readEndpoint(fieldsOf(record), port, labels), isOfOwnFamily };
      } catch (error) {
        faults.push(`an endpoint of ${place}: ${messageOf(error)}`);
        return [];
      }
    });
    return { endpoints, faults };
  }
}

function readEndpoint(
  endpoint: Fields,
  port: SlicePort,
  labels: SliceConfig['labels'],
): Omit<SliceEndpoint, 'isOfOwnFamily'> {
  const { addresses, nodeName, zone } = endpoint;
  const pod = podRefOf(endpoint);
  const server = createServer({
    // Kubernetes gives no meaning to any address after the first.
    host: [addresses].flat()[0],
    ...port,
    zone: zone ?? undefined,
    metadata: {
      ...(pod && labels?.of(pod)),
      ...(!!nodeName && { 'kubernetes.node': nodeName }),
      ...(pod && { 'kubernetes.pod': pod.name }),
    },
  } as Server);
  return { server, identity: pod?.uid || server.id, state: stateOf(endpoint) };
}
