import { kind } from '../../../base/src/door';
import type { Rule } from '../parts/contracts';
import { describe, inheriting, PART, type PartContext, type PartInit } from '../parts/descriptor';
import { narrow, perList } from '../servers/per-list';
import type { Server } from '../servers/server';
import { drawByWeight, runningTotals, weightOf } from './draws';

const OPTIONS = {
  /** The caller's cluster. Default: its zone. */
  cluster: inheriting(kind.text, ({ registry, zone }) => (registry || {}).zone ?? zone),
};

/** Draws by weight within the caller's cluster, or among all servers when that has none. */
export class NacosRule implements Rule {
  static readonly [PART] = describe('rule', 'NacosRule', OPTIONS);
  #warned = false;
  readonly #poolOf = perList((servers) => {
    const cluster = this.options.cluster?.toLowerCase();
    const local = narrow(servers, (server) => !cluster || clusterOf(server) === cluster);
    const pool = local.length > 0 ? local : servers;
    return { pool, isRemote: local.length === 0, totals: runningTotals(pool.map(weightOf)) };
  });

  constructor(
    private readonly options: PartInit<typeof OPTIONS> & Pick<PartContext, 'warn'> = {},
  ) {}

  choose(servers: readonly Server[]): Server {
    const { cluster, warn, random = Math.random } = this.options;
    const { pool, isRemote, totals } = this.#poolOf(servers);
    if (isRemote && !this.#warned) {
      this.#warned = true;
      warn?.(`A call leaves cluster "${cluster}", which has no server to take it`);
    }
    return pool[drawByWeight(totals, random)]!;
  }
}

function clusterOf({ metadata, zone }: Server): string | undefined {
  return (metadata['nacos.cluster'] ?? zone)?.toLowerCase();
}
