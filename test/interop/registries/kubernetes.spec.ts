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
  await cluster.put(endpointSlice('busy', [pod(1)]));
  let reached = version;
  // The server sends one shortly before a watch ends, unless it is too busy then.
  for (let tries = 0; tries < 5 && reached === version; tries++) {
    reached = (await feed.watch(version, 6000, () => expect.unreachable()))!;
  }
  expect(Number(reached)).toBeGreaterThan(Number(version));
});
