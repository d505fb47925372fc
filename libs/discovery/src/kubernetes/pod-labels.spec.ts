import { KubernetesRegistry } from 'nestjs-ribbon/kubernetes';
import { describe, expect, it, vi } from 'vitest';
import { answer, type Handler, neverAnswer } from '../../../../test/support/backend';
import { FakeClock } from '../../../../test/support/fake-clock';
import { optionsFor } from '../../../../test/support/kubernetes-conformance';
import {
  followLabels,
  LABELS,
  labelledService,
} from '../../../../test/support/kubernetes-labels-conformance';
import { endpointSlice, pod, startKubernetes } from '../../../../test/support/stand-ins/kubernetes';
import { lookup } from '../../../../test/support/stand-ins/stand-in';

const WAIT = { timeout: 20_000, interval: 5 };
const LABELS_WAIT_MS = 1500;

/** A Service on a stand-in whose requests for pods a test can take over. */
async function prepare(tracks: string[], podLabels = LABELS.podLabels) {
  const cluster = await startKubernetes();
  const service = await labelledService(cluster, tracks);
  const { backend } = cluster;
  const { handler } = backend;
  const pods: { list?: Handler; watch?: Handler } = {};
  backend.handler = (request, response) => {
    const verb = request.url.includes('watch=') ? 'watch' : 'list';
    return ((request.url.includes('/pods?') && pods[verb]) || handler)(request, response);
  };
  const clock = new FakeClock();
  const schedule = vi.spyOn(clock, 'schedule');
  const options = optionsFor(cluster, { ...LABELS, podLabels, timeoutMs: 2 * LABELS_WAIT_MS });
  const registry = new KubernetesRegistry(options, clock);
  const asked = (part: string) => backend.requests.filter(({ url }) => url.includes(part));
  return {
    ...service,
    cluster,
    pods,
    clock,
    registry,
    asked,
    follow: () => followLabels(service.name, { registry, clock, clients: { [service.name]: {} } }),
    watching: () => vi.waitUntil(() => asked('watch=').length === 2, WAIT),
    waiting: async () => {
      await vi.waitUntil(() => schedule.mock.calls.some(([ms]) => ms === LABELS_WAIT_MS), WAIT);
      schedule.mockClear();
    },
    /** Moves the clock in steps that leave each request time for its answer. */
    after: (check: () => void) => vi.waitFor(() => clock.advance(100).then(check), WAIT),
  };
}

describe('the API server', () => {
  it("is asked once for the Service's pods, and only for their metadata", async () => {
    const { follow, watching, asked, name, create, list } = await prepare(['stable']);
    const { sees } = await follow();
    await watching();
    await create(2, { track: 'canary' });
    await create(1, { track: 'beta' });
    await sees('1 beta');
    await list([1, 2]);
    await sees('1 beta', '2 canary');
    expect(asked('/services/')).toHaveLength(1);
    const requests = asked('/pods?').map(({ url, headers }) => [
      new URL(url, 'http://api').searchParams.get('labelSelector'),
      /as=(\w+)/.exec(headers.accept!)![1],
    ]);
    expect(requests).toEqual([
      [`app=${name},colour=blue`, 'PartialObjectMetadataList'],
      [`app=${name},colour=blue`, 'PartialObjectMetadata'],
    ]);
  });

  it.each([
    ['without podLabels', ['stable'], []],
    ['for a Service that has no pods', [], ['track']],
  ])('is asked only for slices %s', async (_, tracks, podLabels) => {
    const { follow, asked, registry, name } = await prepare(tracks, podLabels);
    await registry.getServers(name, lookup());
    expect((await follow()).complaints()).toEqual([]);
    expect(asked('/api/')).toEqual([]);
  });

  it('is left alone once the registry has closed', async () => {
    const { follow, pods, registry, clock, name } = await prepare(['stable']);
    pods.list = answer(500);
    (await (await follow()).client.getLoadBalancer(name)).close();
    registry.close();
    await clock.advance(0);
    expect(clock.pendingTimers).toBe(0);
  });
});

describe('a pod whose labels have not come', () => {
  it('is listed when they do, and never without them', async () => {
    const { follow, list, create, waiting } = await prepare(['stable']);
    const { sees, history, complaints } = await follow();
    await waiting();
    await list([1, 2]);
    await waiting();
    await create(2, { track: 'canary' });
    await sees('1 stable', '2 canary');
    expect([history(), complaints()]).toEqual([['1 stable', '2 canary'], []]);
  });

  it('holds up the list only briefly, and then gets calls only if it is needed', async () => {
    const { follow, pods, list, create, waiting, clock, after } = await prepare(['stable']);
    pods.watch = (_, response) => response.flushHeaders();
    const { sees, servers, reached, complaints } = await follow();
    await waiting();
    await create(2, { track: 'canary' });
    await list([1, 2]);
    await waiting();
    await clock.advance(LABELS_WAIT_MS);
    await sees('1 stable', '2 (unknown)');
    expect(await reached()).toEqual(['1 stable']);
    expect(complaints()).toEqual([expect.stringMatching(/has not told of "labels-\d+-2"/)]);

    await list([2]);
    await sees('2 (unknown)');
    expect(await reached()).toEqual(['2 (unknown)']);
    pods.watch = undefined;
    await clock.advance(30_000);
    await after(() => expect(servers()).toEqual(['2 canary']));
  });

  it('is found by a list where the watch is refused, with a warning', async () => {
    const { follow, pods, list, create, after } = await prepare(['stable']);
    pods.watch = answer(403);
    const { servers, complaints } = await follow();
    await vi.waitUntil(() => complaints().length > 0, WAIT);
    await create(2, { track: 'canary' });
    await list([1, 2]);
    await after(() => expect(servers()).toEqual(['1 stable', '2 canary']));
    expect(complaints()).toContainEqual(expect.stringMatching(/not watched.*may not watch pods/));
  });

  it.each([
    ['is refused', answer(403), 'may not list pods'],
    ['fails', answer(500), 'HTTP 500'],
  ])('gets them when a list that %s works again', async (_, failure, words) => {
    const { follow, pods, after } = await prepare(['stable', 'canary']);
    pods.list = failure;
    const { servers, reached, complaints } = await follow();
    expect(await reached()).toEqual(['1 (unknown)', '2 (unknown)']);
    pods.list = undefined;
    await after(() => expect(servers()).toEqual(['1 stable', '2 canary']));
    expect(await reached()).toEqual(['1 stable']);
    expect(complaints()).toEqual([expect.stringContaining(words)]);
  });

  it('does not keep a first call waiting for a list that hangs', async () => {
    const { follow, pods, waiting, clock } = await prepare(['stable']);
    pods.list = neverAnswer;
    const following = follow();
    await waiting();
    await clock.advance(LABELS_WAIT_MS);
    const { reached, complaints } = await following;
    expect(await reached()).toEqual(['1 (unknown)']);
    expect(complaints()).toEqual([expect.stringContaining('has not told of')]);
  });
});

it('a Service without a selector gets a warning for its pods, and none for other endpoints', async () => {
  const { cluster, registry } = await prepare([]);
  await cluster.expose('manual', { http: 80 });
  const read = async (endpoint: object) => {
    const warnings: string[] = [];
    await cluster.put(endpointSlice('manual', [endpoint]));
    const [server] = await registry.getServers('manual', lookup(warnings));
    return [server!.metadata.track, warnings];
  };
  expect(await read(pod(1, { targetRef: undefined }))).toEqual([undefined, []]);
  expect(await read(pod(1))).toEqual(['(unknown)', [expect.stringContaining('has a selector')]]);
});
