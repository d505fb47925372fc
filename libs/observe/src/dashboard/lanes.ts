import type { ServerSnapshot, ServiceSnapshot } from '../../../core/src/door';
import type { Attempts } from './server-track';
import { standingOf } from './standing';

/** One lane's servers together, so that a canary can be compared with the rest. */
export interface LaneView extends Attempts {
  readonly name: string;
  /** Its percentage in `split`, if it has one. */
  readonly split: number | undefined;
  readonly servers: number;
  readonly up: number;
}

/** The default lane, those of the split even if they have no server, and then the others. */
export function lanesOf(
  { lanes }: ServiceSnapshot,
  servers: readonly (Attempts & { readonly server: ServerSnapshot })[],
): LaneView[] {
  if (!lanes) return [];
  const split = new Map(Object.entries(lanes.split ?? {}));
  const empty = (name: string): LaneView => ({
    name,
    split: split.get(name),
    servers: 0,
    up: 0,
    requests: 0,
    failures: 0,
  });
  const views = new Map([lanes.default, ...split.keys()].map((name) => [name, empty(name)]));
  for (const { server, requests, failures } of servers) {
    const sum = views.get(server.lane!) ?? empty(server.lane!);
    views.set(sum.name, {
      ...sum,
      servers: sum.servers + 1,
      up: sum.up + Number(standingOf(server) === 'up'),
      requests: sum.requests + requests,
      failures: sum.failures + failures,
    });
  }
  return [...views.values()];
}
