import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import type { ClientRequest } from 'node:http';
import { setTimeout as delay } from 'node:timers/promises';
import { KubernetesRegistry } from 'nestjs-ribbon/kubernetes';
import { expect, it, onTestFinished } from 'vitest';
import { startApp } from '../../support/app';
import { endpointSlice, pod } from '../../support/stand-ins/kubernetes';
import { startKubernetesServer } from '../servers/kubernetes';

const APPS = 20;
const SERVICES = ['a', 'b', 'c', 'd', 'e'];
const MINUTES = 20;

// A measurement, so it runs only when asked for: BENCH=1 npm run test:interop -- kubernetes-load
it.runIf(process.env.BENCH)('asks little of the API server', { timeout: 1_800_000 }, async () => {
  const cluster = await startKubernetesServer();
  onTestFinished(() => cluster.stop());
  for (const service of SERVICES) await cluster.put(endpointSlice(service, [pod(1)]));
  const counts = { lists: 0, watches: 0, connections: 0 };
  const count = ({ request }: any) => {
    const { path, reusedSocket } = request as ClientRequest;
    counts[path.includes('watch=true') ? 'watches' : 'lists']++;
    if (!reusedSocket) counts.connections++;
  };
  subscribe('http.client.request.start', count);
  onTestFinished(() => void unsubscribe('http.client.request.start', count));

  const { url, ca } = cluster;
  const options = { url, tls: { ca }, token: 'reader-token', namespace: 'shop' };
  for (let app = 0; app < APPS; app++) {
    await startApp({ registry: new KubernetesRegistry(options), eagerLoad: SERVICES });
  }
  await delay(MINUTES * 60_000);

  const followed = APPS * SERVICES.length;
  const perMinute = (counts.lists + counts.watches) / followed / MINUTES;
  console.log(`${followed} services for ${MINUTES} minutes:`, counts, { perMinute });
  expect(counts.lists).toBe(followed);
});
