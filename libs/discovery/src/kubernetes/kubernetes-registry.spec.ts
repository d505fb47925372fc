import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import path from 'node:path';
import { KubernetesRegistry } from 'nestjs-ribbon/kubernetes';
import { beforeEach, describe, expect, it, onTestFinished, vi } from 'vitest';
import { startApp } from '../../../../test/support/app';
import { answer, type Handler, startBackend } from '../../../../test/support/backend';
import { FakeClock } from '../../../../test/support/fake-clock';
import { describeKubernetes } from '../../../../test/support/kubernetes-conformance';
import { endpointSlice, pod, startKubernetes } from '../../../../test/support/stand-ins/kubernetes';
import { lookup } from '../../../../test/support/stand-ins/stand-in';

const WAIT = { timeout: 20_000, interval: 5 };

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
const lines = (...events: object[]) => events.map((event) => `${JSON.stringify(event)}\n`).join('');
const hold: Handler = (_, response) => response.flushHeaders();

/** Watches on a server that gives these answers in turn, and then holds each request. */
async function watchScript(...script: Handler[]) {
  const backend = await startBackend((...call) => (script.shift() ?? hold)(...call));
  const clock = new FakeClock();
  const stop = new AbortController();
  onTestFinished(() => stop.abort());
  const lists: string[] = [];
  const ended = new KubernetesRegistry({ url: backend.address, namespace: 'shop' }, clock)
    .watch('users', {
      ...lookup(),
      signal: stop.signal,
      update: (servers: any, how) => lists.push(`${servers[0]?.host} ${how ?? 'changed'}`),
      fail: () => {},
    })
    .catch((error: Error) => error.message);
  const asked = async (count: number) => {
    await vi.waitFor(() => expect(backend.requests).toHaveLength(count), WAIT);
    return backend.requests.map(
      ({ url }) => new URL(url, 'http://api').searchParams.get('resourceVersion') ?? 'list',
    );
  };
  return { backend, clock, lists, ended, asked };
}

describe('a watch', () => {
  it('goes on from a bookmark, which is no change', async () => {
    const bookmark = { type: 'BOOKMARK', object: { metadata: { resourceVersion: '9' } } };
    const { asked, lists, backend } = await watchScript(list(1, '5'), answer(200, lines(bookmark)));
    expect(await asked(3)).toEqual(['list', '5', '9']);
    expect(backend.requests[1]!.url).toContain('allowWatchBookmarks=true&timeoutSeconds=30');
    expect(lists).toEqual(['127.0.0.1 afresh']);
  });

  it.each([
    ['a status', answer(410, '{"kind":"Status","code":410}')],
    ['an event', answer(200, lines({ type: 'ERROR', object: { kind: 'Status', code: 410 } }))],
  ])('lists again after a 410 as %s, without failing', async (_, gone) => {
    const { asked, lists } = await watchScript(list(1, '5'), gone, list(2, '8'));
    expect(await asked(4)).toEqual(['list', '5', 'list', '8']);
    expect(lists).toEqual(['127.0.0.1 afresh', '127.0.0.2 afresh']);
  });

  it('reads an event that comes in pieces, cut within a character', async () => {
    const event = { type: 'MODIFIED', object: { ...slice(2, '6'), note: 'ü' } };
    const bytes = Buffer.from(lines(event, { ...event, type: 'DELETED' }));
    const cut = bytes.indexOf('ü') + 1;
    const { lists } = await watchScript(list(1, '5'), (_, response) =>
      response.write(bytes.subarray(0, cut), () => response.write(bytes.subarray(cut))),
    );
    await vi.waitFor(() => expect(lists).toHaveLength(3), WAIT);
    expect(lists.slice(1)).toEqual(['127.0.0.2 changed', 'undefined changed']);
  });

  it('fails when the server has not ended it in time, as it has died in silence', async () => {
    const { asked, clock, ended } = await watchScript(list(1, '5'));
    await asked(2);
    await clock.advance(33_000);
    expect(await ended).toBe('no answer within 33000 ms');
  });

  it('is begun once a second at most on a server that ends it at once', async () => {
    const { asked, clock } = await watchScript(list(1, '5'), ...Array(9).fill(answer(200)));
    for (const count of [3, 4, 5]) {
      await asked(count);
      await vi.waitFor(() => expect(clock.pendingTimers).toBe(1), WAIT);
      await new Promise((resolve) => setTimeout(resolve, 50));
      await asked(count);
      await clock.advance(1000);
    }
  });

  it.each([
    [lines({ type: 'ERROR', object: { code: 500, message: 'no etcd' } }), 'ended: "no etcd"'],
    ['<html>\n', 'the watch sent no event'],
  ])('fails on %s', async (body, words) => {
    const { ended } = await watchScript(list(1, '5'), answer(200, body));
    expect(await ended).toContain(words);
  });
});

describe('a list', () => {
  const readFrom = async (handler: Handler, options = {}, service = 'users') => {
    const backend = await startBackend(handler);
    const warnings: string[] = [];
    const registry = new KubernetesRegistry({ url: backend.address, ...options });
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
