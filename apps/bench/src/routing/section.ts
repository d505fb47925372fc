import { compareCpu } from '../cpu/compare';
import { withBackends } from '../support/backends';
import type { Result } from '../support/report';
import { CONTENDERS } from './contenders';

const SERVERS = Array.from({ length: 10 }, () => ({ meanMs: 0 }));
const CALLS_PER_ROUND = 250;

/** What routes, lanes, a scope and `onCall` add to the CPU time of a call. */
export function measureRouting(): Promise<Result[]> {
  return withBackends(async (backends) => {
    const addresses = await backends.call('start', SERVERS);
    const file = require.resolve('./contenders');
    return (await compareCpu(file, CONTENDERS, addresses, CALLS_PER_ROUND)).results;
  });
}
