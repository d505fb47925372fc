import { setTimeout as delay } from 'node:timers/promises';
import { KubernetesRegistry } from 'nestjs-ribbon/kubernetes';
import { filter, firstValueFrom, map, timeout } from 'rxjs';
import { expect, it, onTestFinished } from 'vitest';
import { startApp } from '../../support/app';
import { startBackends } from '../../support/backend';
import { endpointSlice, pod, TERMINATING } from '../../support/stand-ins/kubernetes';
import { keepCalling } from '../../support/traffic';
import { startKubernetesServer } from '../servers/kubernetes';

const ROUNDS = 100;
const TARGET_MEDIAN_MS = 100;

// A measurement, so it runs only when asked for: BENCH=1 npm run test:interop -- kubernetes-speed
it.runIf(process.env.BENCH)('sees a change within 100 ms at the median', async () => {
  const cluster = await startKubernetesServer();
  onTestFinished(() => cluster.stop());
  const [steady, changing] = await startBackends(2);
  const set = ({ port }: { port: number }, state = {}) => {
    const endpoint = pod(1, { targetRef: { name: `pod-${port}` }, ...state });
    return cluster.put(endpointSlice('users', [endpoint], { suffix: port, port }));
  };
  await set(steady!);
  const { url, ca } = cluster;
  const options = { url, tls: { ca }, token: 'reader-token', namespace: 'shop' };
  const { axios, client } = await startApp({ registry: new KubernetesRegistry(options) });
  await client.getLoadBalancer('users');
  const traffic = keepCalling(() => axios.post('http://users/'));

  const changes = client.events$.pipe(
    filter(({ type }) => type === 'servers-changed'),
    map(() => performance.now()),
    timeout(10_000),
  );
  const timings = { ready: [] as number[], terminating: [] as number[] };
  for (let round = 0; round < ROUNDS; round++) {
    for (const [name, samples] of Object.entries(timings)) {
      await delay(50);
      const [seen, startedAt] = [firstValueFrom(changes), performance.now()];
      await set(changing!, name === 'ready' ? {} : TERMINATING);
      samples.push((await seen) - startedAt);
    }
  }

  expect(await traffic.stop()).toEqual([]);
  for (const [name, samples] of Object.entries(timings)) {
    const at = (percent: number) => samples.toSorted((a, b) => a - b)[percent - 1]!;
    console.log(`${name}: median ${at(50).toFixed(1)} ms, 95th percentile ${at(95).toFixed(1)} ms`);
    expect(at(50)).toBeLessThan(TARGET_MEDIAN_MS);
  }
});
