import { isRecord } from '../../../base/src/door';
import {
  createServer,
  isSameMetadata,
  type Metadata,
  type Server,
  type ServerSpec,
} from '../servers/server';

/**
 * Goes through a list that was read again, and hands back the last reading's server for each record
 * that is unchanged. Checking and making 10,000 servers anew would block the event loop.
 */
export class KnownServers {
  /** Where the next record is expected, as most sources keep their order. */
  #next = 0;
  #placeOf: Map<string, number> | undefined;

  constructor(private readonly last: readonly Server[]) {}

  /** Throws as `createServer` does. */
  take(spec: ServerSpec): Server {
    if (!isRecord(spec) || this.last.length === 0) return createServer(spec);
    let known = this.last[this.#next];
    if (!known || known.port !== spec.port || known.host !== spec.host) {
      this.#placeOf ??= placesOf(this.last);
      const place = this.#placeOf.get(`${spec.host}:${spec.port}`);
      if (place === undefined) return createServer(spec);
      known = this.last[(this.#next = place)]!;
    }
    this.#next++;
    return isDescribedBy(known, spec) ? known : createServer(spec);
  }
}

function placesOf(servers: readonly Server[]): Map<string, number> {
  const places = new Map<string, number>();
  for (let place = 0; place < servers.length; place++) places.set(servers[place]!.id, place);
  return places;
}

function isDescribedBy(server: Server, spec: Exclude<ServerSpec, string>): boolean {
  const { host, port, secure, zone, status, weight = 1, metadata = {} } = spec;
  return (
    server.host === host &&
    server.port === port &&
    server.secure === secure &&
    server.zone === zone &&
    server.status === status &&
    server.weight === weight &&
    isRecord(metadata) &&
    isSameMetadata(server.metadata, metadata as Metadata)
  );
}
