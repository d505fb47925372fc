import { drawBars } from '../charts/bars';
import { withBackends } from '../support/backends';
import { type Result, times } from '../support/report';
import { compareCpu } from './compare';
import { CONTENDERS, PLAIN, RELEASED } from './contenders';

const SERVERS = Array.from({ length: 10 }, () => ({ meanMs: 0 }));
/** Few enough that no contender's connections close while the others have their turn. */
const CALLS_PER_ROUND = 500;

export async function measureCpu(): Promise<Result[]> {
  const { ratios, results } = await withBackends(async (backends) => {
    const addresses = await backends.call('start', SERVERS);
    return compareCpu(require.resolve('./contenders'), CONTENDERS, addresses, CALLS_PER_ROUND);
  });
  await drawBars('cpu', {
    title: 'CPU time per call, over a plain HttpService',
    rows: ratios
      // The chart is for the manual, which tells only of today's code.
      .filter(({ name, over }) => over === PLAIN && name !== RELEASED)
      .map(({ name, ratio }) => ({ name, values: [ratio] })),
    format: times,
  });
  return results;
}
