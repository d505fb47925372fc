import { byDefault, kind } from '../../../base/src/door';
import type { PickContext, Rule, ServerStats } from '../parts/contracts';
import { describe, PART, type PartConfig, type PartInit, resolvePart } from '../parts/descriptor';
import { perList } from '../servers/per-list';
import type { Server } from '../servers/server';
import { drawByWeight, runningTotals } from './draws';

const OPTIONS = {
  /** How long a set of weights is used. Default 1000. */
  weightIntervalMs: byDefault(1000, kind.milliseconds),
};

/** Below this, differences are noise and would give one server all the traffic. */
const FASTEST_MS = 1;

/** Draws a server in inverse proportion to its recent response time. */
export class WeightedResponseTimeRule implements Rule {
  static readonly [PART] = describe('rule', 'WeightedResponseTimeRule', OPTIONS);
  /** @internal */
  readonly ignoresWeights: boolean = true;
  readonly #weightsOf = perList(() => ({ totals: [] as number[], staleAt: -Infinity }));
  readonly #config: PartConfig<typeof OPTIONS>;

  constructor(options: PartInit<typeof OPTIONS> = {}) {
    this.#config = resolvePart(OPTIONS, options);
  }

  choose(servers: readonly Server[], context: PickContext): Server {
    const { weightIntervalMs, clock, random } = this.#config;
    const weights = this.#weightsOf(servers);
    const now = clock.now();
    if (now >= weights.staleAt) {
      weights.totals = runningTotals(weigh(servers.map((server) => context.statsOf(server))));
      weights.staleAt = now + weightIntervalMs;
    }
    return servers[drawByWeight(weights.totals, random)]!;
  }
}

/** A server without a success counts as average, and one that is failing as that much slower. */
function weigh(stats: readonly ServerStats[]): number[] {
  const known = stats.flatMap(({ meanLatencyMs }) => meanLatencyMs ?? []);
  const average = known.reduce((sum, mean) => sum + mean, 0) / (known.length || 1);
  return stats.map(
    ({ meanLatencyMs = average, consecutiveFailures }) =>
      1 / (Math.max(meanLatencyMs, FASTEST_MS) * (1 + consecutiveFailures)),
  );
}
