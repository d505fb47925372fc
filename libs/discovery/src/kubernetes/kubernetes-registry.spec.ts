import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import path from 'node:path';
import { KubernetesRegistry } from 'nestjs-ribbon/kubernetes';
import { beforeEach, describe, expect, it, onTestFinished, vi } from 'vitest';
import { startApp } from '../../../../test/support/app';
import { answer, type Handler, startBackend } from '../../../../test/support/backend';
import { describeKubernetes } from '../../../../test/support/kubernetes-conformance';
import { endpointSlice, pod, startKubernetes } from '../../../../test/support/stand-ins/kubernetes';
import { lookup } from '../../../../test/support/stand-ins/stand-in';

describe('on a stand-in', () => {
  let cluster: Awaited<ReturnType<typeof startKubernetes>>;
  beforeEach(async () => void (cluster = await startKubernetes()));
  describeKubernetes('Kubernetes', () => cluster);
});

const slice = (n: number, resourceVersion: string) => ({
  ...endpointSlice('users', [pod(n)]),
  metadata: { name: 'users-a', resourceVersion },
});
const list = (n: number, resourceVersion: string, more = {}) =>
  answer(
    200,
    JSON.stringify({ metadata: { resourceVersion, ...more }, items: [slice(n, resourceVersion)] }),
  );

describe('a list', () => {
  const readFrom = async (handler: Handler, options = {}, service = 'users') => {
    const backend = await startBackend(handler);
    const warnings: string[] = [];
    const registry = new KubernetesRegistry({
      url: backend.address,
      timeoutMs: 60_000,
      ...options,
    });
    return { backend, warnings, servers: await registry.getServers(service, lookup(warnings)) };
  };

  it.each([
    ['foreign JSON', answer(200, '{}'), 'there is no Kubernetes API at this URL'],
    ['pages without end', list(1, '5', { continue: 'more' }), 'has not ended after 250 pages'],
  ])('of %s is a failure', async (_, handler, words) => {
    await expect(readFrom(handler)).rejects.toThrow(words);
  });

  it("through kubectl proxy goes without the pod's token, which http would show", async () => {
    const serviceAccountDir = mkdtempSync(path.join(tmpdir(), 'service-account-'));
    onTestFinished(() => rmSync(serviceAccountDir, { recursive: true }));
    writeFileSync(path.join(serviceAccountDir, 'token'), 'secret');
    const { backend, servers } = await readFrom(list(1, '5'), { serviceAccountDir });
    expect(servers).toHaveLength(1);
    expect(backend.requests[0]!.url).toContain('/namespaces/default/');
    expect(backend.requests[0]!.headers).not.toHaveProperty('authorization');
  });

  it.each(['user_service', 'users.', 'api.example.com'])('is not asked for %s', async (name) => {
    const { backend, warnings, servers } = await readFrom(list(1, '5'), {}, name);
    expect([servers, backend.requests]).toEqual([[], []]);
    expect(warnings).toEqual([expect.stringContaining(`"${name}" cannot be a Service`)]);
  });
});

it("takes a Service's numbers from the pod's variables, where it may not read the Service", async () => {
  const { url, ca, put } = await startKubernetes();
  const ports = [
    { name: 'http', port: 3000 },
    { name: 'admin-api', port: 3001 },
  ];
  for (const namespace of ['shop', 'billing']) {
    await put(endpointSlice('user-db', [pod(1)], { ports, namespace }));
  }
  const serviceAccountDir = mkdtempSync(path.join(tmpdir(), 'service-account-'));
  writeFileSync(path.join(serviceAccountDir, 'namespace'), 'shop');
  vi.stubEnv('USER_DB_SERVICE_PORT_ADMIN_API', '9090');
  onTestFinished(() => {
    vi.unstubAllEnvs();
    rmSync(serviceAccountDir, { recursive: true });
  });
  const registry = new KubernetesRegistry({
    url,
    tls: { ca },
    token: 'slices-token',
    serviceAccountDir,
    timeoutMs: 60_000,
  });
  expect(await registry.getServers('user-db:9090', lookup())).toMatchObject([{ port: 3001 }]);
  await expect(registry.getServers('user-db.billing:9090', lookup())).rejects.toThrow('is none of');
});

it('lists a Service once, whichever of its ports are called', async () => {
  const { url, ca, put, expose, calls } = await startKubernetes();
  const [http, admin] = [await startBackend(), await startBackend()];
  const ports = Object.entries({ http, admin }).map(([name, { port }]) => ({ name, port }));
  await put(endpointSlice('users', [pod(1)], { ports }));
  await expose('users', { http: 8080, admin: 9090 });
  const options = { url, tls: { ca }, token: 'reader-token', namespace: 'shop', timeoutMs: 20_000 };
  const { axios } = await startApp({ registry: new KubernetesRegistry(options) });
  for (const port of [':8080', ':9090', '', ':8080']) await axios.post(`http://users${port}/`);
  const kindOf = ({ path, query }): string =>
    query.has('watch') ? 'watch' : path.split('/').at(-1);
  await vi.waitFor(
    () => expect(calls.map(kindOf).sort()).toEqual(['endpointslices', 'users', 'watch']),
    20_000,
  );
});

describe('options', () => {
  beforeEach(() => () => void vi.unstubAllEnvs());

  it('are needed outside a pod, which the first look-up says', async () => {
    vi.stubEnv('KUBERNETES_SERVICE_HOST', '');
    await expect(new KubernetesRegistry().getServers('users', lookup())).rejects.toThrow(
      'run "kubectl proxy" and give its "url"',
    );
  });

  it('take an IPv6 address from the pod', () => {
    vi.stubEnv('KUBERNETES_SERVICE_HOST', '::1');
    vi.stubEnv('KUBERNETES_SERVICE_PORT', '6443');
    expect(new KubernetesRegistry().description).toBe('Kubernetes at https://[::1]:6443');
  });

  it.each([
    [{ namespace: '../x' }, 'KubernetesRegistry.namespace: expected a name of a-z 0-9 -'],
    [{ port: '70000' }, "KubernetesRegistry.port: expected a port's name, or a number"],
    [
      { podLabels: ['track=canary'] },
      'KubernetesRegistry.podLabels.0: expected the key of a label',
    ],
    [{ podLabels: 'track' }, 'KubernetesRegistry.podLabels: expected a list'],
    [{ urls: 'a' }, 'Did you mean "url"?'],
  ])('are refused as %j', (options, message) => {
    expect(() => new KubernetesRegistry(options as never)).toThrow(message);
  });
});

it('says that it is read-only when asked to register', async () => {
  const registry = new KubernetesRegistry({ url: '127.0.0.1:8001' });
  const start = async () => startApp({ registry, register: { service: 'users' } });
  await expect(start()).rejects.toThrow('Kubernetes at http://127.0.0.1:8001 is read-only');
});
