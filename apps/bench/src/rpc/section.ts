import { Transport } from '@nestjs/microservices';
import { compareCpu } from '../cpu/compare';
import type { Result } from '../support/report';
import { Worker } from '../support/worker';
import { contendersOf, SERVERS } from './contenders';
import type { Providers } from './providers.worker';

/** So that a round lasts some tens of milliseconds. A TCP call costs a tenth of a gRPC one. */
const CALLS_PER_ROUND = [
  [Transport.TCP, 1000],
  [Transport.GRPC, 300],
] as const;

export async function measureRpc(): Promise<Result[]> {
  const providers = new Worker<Providers>(require.resolve('./providers.worker'));
  const results: Result[] = [];
  try {
    for (const [transport, calls] of CALLS_PER_ROUND) {
      const addresses = await providers.call('start', transport, SERVERS);
      const file = require.resolve('./contenders');
      results.push(...(await compareCpu(file, contendersOf(transport), addresses, calls)).results);
    }
  } finally {
    await providers.stop();
  }
  return results;
}
