import { setTimeout as delay } from 'node:timers/promises';
import { afterAll, beforeAll, expect, it } from 'vitest';
import { describeKubernetes, feedOf } from '../../support/kubernetes-conformance';
import { endpointSlice, pod } from '../../support/stand-ins/kubernetes';
import { type KubernetesServer, startKubernetesServer } from '../servers/kubernetes';

let cluster: KubernetesServer;
beforeAll(async () => void (cluster = await startKubernetesServer()));
afterAll(() => cluster?.stop());

describeKubernetes('Real Kubernetes', () => cluster);

it('moves the version of a quiet Service on by a bookmark', async () => {
  const { feed, signal } = feedOf(cluster, 'quiet');
  await feed.list(signal);
  const listed = feed.version;
  // The server sends one shortly before a watch ends, if something has changed since it began.
  for (let tries = 1; tries <= 5 && feed.version === listed; tries++) {
    const watching = feed.watch(6000, () => expect.unreachable(), signal);
    await delay(1000);
    await cluster.put(endpointSlice('busy', [pod(tries)]));
    await watching;
  }
  expect(Number(feed.version)).toBeGreaterThan(Number(listed));
});
