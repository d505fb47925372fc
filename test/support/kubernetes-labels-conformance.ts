import type { KubernetesOptions, KubernetesRegistry } from 'nestjs-ribbon/kubernetes';
import { describe, expect, it, vi } from 'vitest';
import { startApp } from './app';
import { type Cluster, endpointSlice, pod, podObject } from './stand-ins/kubernetes';
import { lookup } from './stand-ins/stand-in';

const WAIT = { timeout: 70_000, interval: 10 };
export const LABELS = { token: 'pods-token', podLabels: ['track', 'acme.io/tier'] };
let services = 0;

/** A Service whose pod `n` is at `127.0.0.<n>`. Its pods and its slice are written apart. */
export async function labelledService(cluster: Cluster, tracks: (string | undefined)[]) {
  const name = `labels-${++services}`;
  const refOf = (n: number, life = 1) => ({ name: `${name}-${n}`, uid: `${name}-${n}-${life}` });
  const service = {
    name,
    select: (colour: string) => cluster.expose(name, { http: 80 }, { app: name, colour }),
    create: (n: number, labels: object = {}, life?: number) =>
      cluster.put(podObject(refOf(n, life), { app: name, colour: 'blue', ...labels })),
    remove: (n: number) => cluster.remove(podObject(refOf(n), { app: name, colour: 'blue' })),
    list: (numbers: number[], life?: number) =>
      cluster.put(
        endpointSlice(
          name,
          numbers.map((n) => pod(n, { targetRef: refOf(n, life) })),
        ),
      ),
  };
  await service.select('blue');
  for (const [at, track] of tracks.entries()) await service.create(at + 1, track ? { track } : {});
  await service.list(tracks.map((_, at) => at + 1));
  return service;
}

const describeServer = ({ host, metadata }: any) => `${host.at(-1)} ${metadata.track ?? '-'}`;

/** An app with lanes. A server is shown as its pod's number and its track. */
export async function followLabels(name: string, options: object) {
  const defaults = { lanes: { key: 'track', default: 'stable' }, firstListTimeoutMs: 60_000 };
  const { client, events } = await startApp({ defaults, ...options });
  await client.choose(name).catch(() => {});
  const servers = () => client.snapshot().services[0]!.servers.map(describeServer).sort();
  return {
    client,
    servers,
    sees: (...expected: string[]) => vi.waitFor(() => expect(servers()).toEqual(expected), WAIT),
    /** Each server that was ever listed, in each form that it had. */
    history: () =>
      events.flatMap(({ added = [], changed = [] }: any) =>
        [...added, ...changed].map(describeServer),
      ),
    complaints: () =>
      events.flatMap((it: any) => it.message ?? (it.type === 'list-failed' ? it.reason : [])),
    /** The servers that calls without a lane go to. */
    reached: async () => {
      const calls = Array.from({ length: 12 }, () => client.execute(name, describeServer));
      return [...new Set(await Promise.all(calls))].sort();
    },
  };
}

/** What `podLabels` does on the real API server and on its stand-in alike. */
export function describeKubernetesLabels(
  title: string,
  cluster: () => Cluster,
  connect: (options?: KubernetesOptions) => KubernetesRegistry,
) {
  async function start(tracks: (string | undefined)[], options: KubernetesOptions = {}) {
    const service = await labelledService(cluster(), tracks);
    const app = await followLabels(service.name, { registry: connect({ ...LABELS, ...options }) });
    return { ...service, ...app };
  }

  describe(`${title}, with podLabels`, { timeout: 300_000 }, () => {
    it('gives the chosen labels as they are now to a single read', async () => {
      const { name, create } = await labelledService(cluster(), ['canary']);
      const registry = connect(LABELS);
      const reads = (labels: object) =>
        vi.waitFor(async () => {
          const [server] = await registry.getServers(name, lookup());
          expect(server!.metadata).toEqual({ 'kubernetes.pod': `${name}-1`, ...labels });
        }, WAIT);
      await reads({ track: 'canary' });
      await create(1, { 'acme.io/tier': 'gold', other: 'x' });
      await reads({ 'acme.io/tier': 'gold' });
    });

    it('keeps a canary from the default lane, until its label changes', async () => {
      const { sees, reached, create, complaints } = await start(['stable', undefined, 'canary']);
      await sees('1 stable', '2 -', '3 canary');
      expect(await reached()).toEqual(['1 stable', '2 -']);
      await create(3, { track: 'stable' });
      await sees('1 stable', '2 -', '3 stable');
      expect([await reached(), complaints()]).toEqual([['1 stable', '2 -', '3 stable'], []]);
    });

    it('follows a switch of the selector, and lists no pod before its labels', async () => {
      const { sees, create, select, list, history, complaints } = await start(['stable']);
      await sees('1 stable');
      await create(2, { colour: 'green', track: 'canary' });
      await select('green');
      await list([2]);
      await sees('2 canary');
      expect([history(), complaints()]).toEqual([['1 stable', '2 canary'], []]);
    });

    it("gives a StatefulSet's new pod its own labels, and a deleted one its last", async () => {
      const { sees, create, remove, list, history } = await start(['stable', 'stable']);
      await remove(1);
      await create(2, { track: 'beta' });
      await sees('1 stable', '2 beta');
      await list([2], 2);
      await create(2, { track: 'canary' }, 2);
      await sees('2 canary');
      expect(history()).toEqual(['1 stable', '2 stable', '2 beta', '2 canary']);
    });

    it.each([
      ['reader-token', '{ apiGroups: [""], resources: ["pods"], verbs: ["list", "watch"] }'],
      ['slices-token', '{ apiGroups: [""], resources: ["services"], verbs: ["get"] }'],
    ])('calls every pod, and names the missing right, under %s', async (token, rule) => {
      const { sees, reached, complaints } = await start(['stable', 'canary'], { token });
      await sees('1 (unknown)', '2 (unknown)');
      expect(await reached()).toHaveLength(2);
      expect(complaints()).toEqual([expect.stringContaining(rule)]);
    });
  });
}
