import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import path from 'node:path';
import { inspect } from 'node:util';
import { type KubernetesOptions, KubernetesRegistry } from 'nestjs-ribbon/kubernetes';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { ApiServer } from '../../libs/discovery/src/kubernetes/api-server';
import { kubernetesOptions } from '../../libs/discovery/src/kubernetes/kubernetes-options';
import { slicesOf } from '../../libs/discovery/src/kubernetes/collections';
import { Feed } from '../../libs/discovery/src/kubernetes/feed';
import { systemClock, validate } from '../../libs/base/src/door';
import { startApp } from './app';
import { type Backend, startBackend, startBackends } from './backend';
import { describeKubernetesLabels } from './kubernetes-labels-conformance';
import { describeKubernetesPorts } from './kubernetes-ports-conformance';
import { closedAfterTest } from './kv-stores';
import { describeRegistry } from './registry-conformance';
import { type Cluster, endpointSlice, NOT_READY, pod, TERMINATING } from './stand-ins/kubernetes';
import { lookup } from './stand-ins/stand-in';
import { keepCalling } from './traffic';

const WAIT = { timeout: 70_000, interval: 10 };
let services = 0;

export const optionsFor = ({ url, ca }: Cluster, options: KubernetesOptions = {}) => ({
  url,
  tls: { ca },
  token: 'reader-token',
  namespace: 'shop',
  timeoutMs: 20_000,
  ...options,
});

export const feedOf = (cluster: Cluster, name: string) => {
  const config = validate(kubernetesOptions, optionsFor(cluster), '');
  const api = new ApiServer(config, systemClock);
  onTestFinished(() => api.close());
  const feed = new Feed({ ...config, api, clock: systemClock }, slicesOf({ name }));
  return { feed, signal: lookup().signal };
};

/** What must hold on the real API server and on its stand-in alike. */
export function describeKubernetes(title: string, cluster: () => Cluster) {
  const connect = (options?: KubernetesOptions) =>
    closedAfterTest(new KubernetesRegistry(optionsFor(cluster(), options)));
  const newName = () => `service-${++services}`;
  const idsOf = async (service: string, registry = connect()) =>
    (await registry.getServers(service, lookup())).map(({ id }) => id).sort();

  /** The server's cache trails a write by a moment. */
  const findsAt = (service: string, ...ids: string[]) =>
    vi.waitFor(async () => expect(await idsOf(service)).toEqual(ids), WAIT);

  async function follow(service: string, options?: KubernetesOptions) {
    const app = await startApp({ registry: connect(options) });
    const balancer = await app.client.getLoadBalancer(service);
    const ids = () => balancer.getAllServers().map(({ id }) => id);
    const sees = (...expected: string[]) =>
      vi.waitFor(() => expect(ids().sort()).toEqual(expected.sort()), WAIT);
    return { ...app, sees };
  }

  const published = new Map<string, number>();
  describeRegistry(title, () => ({
    connect,
    carries: ['zone', 'secure'],
    outage: cluster().outage,
    // The ports of a slice are those of all its pods, so each server gets a slice.
    async publish(service, servers) {
      published.set(service, Math.max(published.get(service) ?? 0, servers.length));
      for (let suffix = 0; suffix < published.get(service)!; suffix++) {
        const { port, zone, secure } = servers[suffix] ?? {};
        const endpoints = port ? [pod(1, { zone, targetRef: undefined })] : null;
        const ports = port ? [{ name: secure ? 'https' : 'http', port }] : null;
        await cluster().put(endpointSlice(service, endpoints, { suffix, ports }));
      }
    },
  }));

  describeKubernetesPorts(title, cluster, connect);
  describeKubernetesLabels(title, cluster, connect);

  describe(title, { timeout: 300_000 }, () => {
    it('needs no option in a pod, and reads the token again as it rotates', async () => {
      const service = newName();
      await cluster().put(endpointSlice(service, [pod(1)]));
      const serviceAccountDir = mkdtempSync(path.join(tmpdir(), 'service-account-'));
      const mount = (file: string, text: string) =>
        writeFileSync(path.join(serviceAccountDir, file), text);
      onTestFinished(() => {
        vi.unstubAllEnvs();
        rmSync(serviceAccountDir, { recursive: true });
      });
      vi.stubEnv('KUBERNETES_SERVICE_HOST', '127.0.0.1');
      vi.stubEnv('KUBERNETES_SERVICE_PORT', new URL(cluster().url).port);
      const registry = new KubernetesRegistry({ serviceAccountDir, timeoutMs: 20_000 });
      await expect(idsOf(service, registry)).rejects.toThrow('there is no service account in');

      mount('ca.crt', cluster().ca);
      mount('namespace', 'shop');
      mount('token', 'expired-token');
      await expect(idsOf(service, registry)).rejects.toThrow('the credential was refused');
      mount('token', 'reader-token\n');
      expect(await idsOf(service, registry)).toEqual(['127.0.0.1:8080']);
      expect(inspect(registry, { depth: null, showHidden: true })).not.toContain('reader-token');
    });

    it('trusts no server that its authority has not signed', async () => {
      await expect(idsOf('any', connect({ tls: {} }))).rejects.toThrow('self-signed certificate');
    });

    it('finds a name in its own namespace, and a dotted one in another', async () => {
      const service = newName();
      await cluster().put(endpointSlice(service, [pod(1)]));
      await cluster().put(endpointSlice(service, [pod(2)], { namespace: 'billing' }));
      await findsAt(service.toUpperCase(), '127.0.0.1:8080');
      await findsAt(`${service}.billing`, '127.0.0.2:8080');
      expect(await idsOf(`${service}.billing.svc.cluster.local`)).toEqual(['127.0.0.2:8080']);
      expect(await idsOf(`${service}.other`)).toEqual([]);
    });

    it('gives the RBAC rule to add, for a list and for a watch', async () => {
      const rule =
        'EndpointSlices (HTTP 403); bind it to a Role in the namespace "shop" with the rule ' +
        '{ apiGroups: ["discovery.k8s.io"], resources: ["endpointslices"], verbs: ["list", "watch"] }';
      await expect(idsOf('any', connect({ token: 'idle-token' }))).rejects.toThrow(
        `system:serviceaccount:shop:idle may not list ${rule}`,
      );
      const service = newName();
      await cluster().put(endpointSlice(service, [pod(1)]));
      const { events, sees } = await follow(service, { token: 'lister-token' });
      await sees('127.0.0.1:8080');
      await vi.waitFor(() => expect(inspect(events)).toContain(`may not watch ${rule}`), WAIT);
    });

    it('reads every page from etcd when the server has not got as far as it has seen', async () => {
      const service = newName();
      for (let n = 1; n <= 60; n++) {
        await cluster().put(endpointSlice(service, [pod(n)], { suffix: n }));
      }
      const { feed, signal } = feedOf(cluster(), service);
      feed.version = '999999999';
      expect(await feed.list(signal)).toHaveLength(60);
      expect(Number(feed.version)).toBeLessThan(999_999_999);
    });

    it('asks for a new list when the version of a watch is too old', async () => {
      const { feed, signal } = feedOf(cluster(), newName());
      await feed.list(signal);
      await cluster().put(endpointSlice(newName(), []));
      await cluster().forgetHistory();
      expect(await feed.watch(20_000, () => {}, signal)).toBe(false);
      expect(await feed.list(signal)).toEqual([]);
      expect(await feed.watch(1000, () => {}, signal)).toBe(true);
    });

    it('misses no change from one watch request to the next', async () => {
      const service = newName();
      const { feed, signal } = feedOf(cluster(), service);
      const seen: unknown[] = [];
      const note = (slice: any, isDeleted: boolean) => seen.push([slice.endpoints, isDeleted]);
      await feed.list(signal);
      await cluster().put(endpointSlice(service, [pod(1)]));
      await feed.watch(1000, note, signal);
      await cluster().remove(endpointSlice(service, [pod(1)]));
      await feed.watch(1000, note, signal);
      expect(seen).toEqual([
        [[pod(1)], false],
        [[pod(1)], true],
      ]);
    });

    it('believes that four pods became one while the server was away', async () => {
      const service = newName();
      await cluster().put(
        endpointSlice(
          service,
          [1, 2, 3, 4].map((n) => pod(n)),
        ),
      );
      const { sees, events } = await follow(service);
      await cluster().forgetHistory();
      await cluster().put(endpointSlice(service, [pod(4)]));
      await sees(`127.0.0.4:8080`);
      expect(events.filter(({ type }) => type === 'warning')).toEqual([]);
    });

    it("finds a StatefulSet's pod by its own name, and a Service whose name is like one", async () => {
      const service = newName();
      const pods = [0, 1].map((n) => pod(n + 1, { hostname: `db-${n}` }));
      await cluster().put(endpointSlice(service, pods));
      await cluster().put(endpointSlice('api-2', [pod(3)], { namespace: 'billing' }));
      for (const suffix of ['', '.shop', '.shop.svc.cluster.local']) {
        await findsAt(`db-1.${service}${suffix}`, `127.0.0.2:8080`);
      }
      await findsAt(`db-2.${service}`);
      await findsAt('api-2.billing', `127.0.0.3:8080`);
    });

    it('keeps a pod that moves between slices, which for a while both have it', async () => {
      const service = newName();
      const slice = (suffix: string, ...pods: number[]) =>
        endpointSlice(
          service,
          pods.map((n) => pod(n)),
          { suffix },
        );
      await cluster().put(slice('a', 1));
      const { sees, events } = await follow(service);
      await cluster().put(slice('b', 1, 2));
      await sees('127.0.0.1:8080', '127.0.0.2:8080');
      await cluster().remove(slice('a', 1));
      await cluster().put(slice('b', 1, 2, 3));
      await sees('127.0.0.1:8080', '127.0.0.2:8080', '127.0.0.3:8080');
      expect(events.flatMap((event: any) => event.removed ?? [])).toEqual([]);
    });

    it('fails no call through a rolling update, nor through a restart of the API server', async () => {
      const service = newName();
      const set = (backend: Backend, state = {}) => {
        const { port } = backend;
        const endpoint = pod(1, { targetRef: { name: `pod-${port}` }, ...state });
        return cluster().put(endpointSlice(service, [endpoint], { suffix: port, port }));
      };
      const pods = await startBackends(3);
      for (const backend of pods) await set(backend);
      const { axios, sees } = await follow(service);
      const seesPods = () => sees(...pods.map(({ address }) => address));
      // A POST is never sent twice, so no retry can hide a pod that went too early.
      const traffic = keepCalling(() => axios.post(`http://${service}/`));

      for (let round = 0; round < 6; round++) {
        const [old, fresh] = [pods.shift()!, await startBackend()];
        await set(fresh, NOT_READY);
        await traffic.calls(20);
        expect(fresh.requests).toEqual([]);
        await set(fresh);
        await set(old, TERMINATING);
        pods.push(fresh);
        // The pause of preStop.
        await seesPods();
        await traffic.settled();
        await old.stop();
        await cluster().remove(endpointSlice(service, [], { suffix: old.port }));
        if (round !== 2) continue;
        await cluster().outage.begin();
        await traffic.calls(100).finally(() => cluster().outage.end());
      }
      await traffic.calls(30);
      expect(await traffic.stop()).toEqual([]);
      expect(pods.map(({ requests }) => requests.length)).not.toContain(0);
    });
  });
}
