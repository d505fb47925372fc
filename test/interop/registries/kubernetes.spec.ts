import { setTimeout as delay } from 'node:timers/promises';
import { afterAll, beforeAll, expect, it } from 'vitest';
import { describeKubernetes, feedOf } from '../../support/kubernetes-conformance';
import { endpointSlice, pod } from '../../support/stand-ins/kubernetes';
import { startKubernetesServer } from '../servers/kubernetes';

let cluster: Awaited<ReturnType<typeof startKubernetesServer>>;
beforeAll(async () => void (cluster = await startKubernetesServer()));
afterAll(() => cluster?.stop());

describeKubernetes('Real Kubernetes', () => cluster);

it('moves the version of a quiet Service on by a bookmark', async () => {
  const { feed } = feedOf(cluster, 'quiet');
  const { version } = await feed.list();
  let reached = version;
  // The server sends one shortly before a watch ends, if something has changed since it began.
  for (let tries = 1; tries <= 5 && reached === version; tries++) {
    const watching = feed.watch(version, 6000, () => expect.unreachable());
    await delay(1000);
    await cluster.put(endpointSlice('busy', [pod(tries)]));
    reached = (await watching)!;
  }
  expect(Number(reached)).toBeGreaterThan(Number(version));
});
