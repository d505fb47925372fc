import { narrow, perList, type Server, type ServerListFilter } from '../../../core/src/door';
import { PRIORITY_KEY } from './srv-servers';

const priorityOf = (server: Server): number => Number(server.metadata[PRIORITY_KEY]) || 0;

/**
 * Prefers the first SRV priority that has a healthy server which the call has not yet tried.
 * It goes with `includeBackups`.
 */
export class SrvPriorityFilter implements ServerListFilter {
  readonly #foremost = perList((servers) => {
    const first = servers.reduce((least, server) => Math.min(least, priorityOf(server)), Infinity);
    return narrow(servers, (server) => priorityOf(server) === first);
  });

  filter(servers: readonly Server[]): readonly Server[] {
    return this.#foremost(servers);
  }
}
