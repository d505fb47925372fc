import { type Clock, systemClock } from '../../../base/src/door';
import type { PickContext, Rule, ServerStats } from '../parts/contracts';
import { perList } from '../servers/per-list';
import type { Server } from '../servers/server';
import { drawByWeight, type RandomOption, runningTotals } from './draws';

export interface WeightedResponseTimeRuleOptions {
  /** How long a set of weights is used. Default 1000. */
  readonly weightIntervalMs?: number;
}

/** Below this, differences are noise and would give one server all the traffic. */
const FASTEST_MS = 1;

/** Draws a server in inverse proportion to its recent response time. */
export class WeightedResponseTimeRule implements Rule {
  readonly #weightsOf = perList(() => ({ totals: [] as number[], staleAt: -Infinity }));

  constructor(
    private readonly options: WeightedResponseTimeRuleOptions &
      RandomOption & { readonly clock?: Clock } = {},
  ) {}

  choose(servers: readonly Server[], context: PickContext): Server {
    const { weightIntervalMs = 1000, clock = systemClock, random = Math.random } = this.options;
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
