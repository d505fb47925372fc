import { readFileSync } from 'node:fs';
import { KubernetesRegistry } from 'nestjs-ribbon/kubernetes';
import { expect, it, onTestFinished, vi } from 'vitest';
import { startApp } from '../../support/app';
import { keepCalling } from '../../support/traffic';
import { startKubelet } from '../servers/kubelet';
import { startKubernetesServer } from '../servers/kubernetes';

const WAIT = { timeout: 120_000, interval: 100 };

const page = readFileSync('docs/kubernetes.md', 'utf8');
const manifests = [...page.matchAll(/```yaml\n(.*?)```/gs)];
const [, podsRule] = /`(\{[^`]*resources: \[pods\][^`]*)`/.exec(page)!;

it("applies the docs' manifest, and loses no call while its Deployment rolls and gains a port and a label", async () => {
  const cluster = await startKubernetesServer();
  onTestFinished(() => cluster.stop());
  const { kubectl, url, ca } = cluster;
  const controllers = await cluster.startControllers();
  onTestFinished(() => controllers.kill());
  const { pods, httpAgent } = await startKubelet(cluster);
  const rolledOut = () => kubectl(['rollout', 'status', 'deployment/orders']);
  const patch = (object: string, changes: object) =>
    kubectl(['patch', object, '--patch', JSON.stringify(changes)]);

  await kubectl(['apply', '--validate=strict', '-f-'], manifests.map(([, it]) => it).join('---\n'));
  const addRule = `[{ op: add, path: /rules/-, value: ${podsRule} }]`;
  await kubectl(['patch', 'role/find-pods', '--type=json', '--patch', addRule]);
  await kubectl(['scale', 'deployment/orders', '--replicas=3']);
  // Its one port has no name, so it must be given one when the second comes.
  await kubectl(['expose', 'deployment/orders', '--port=8080', '--target-port=http']);
  await rolledOut();

  const account = 'jsonpath={.items[0].spec.serviceAccountName}';
  const token = await kubectl(['create', 'token', await kubectl(['get', 'pods', '-o', account])]);
  const options = { url, tls: { ca }, token, namespace: 'shop', timeoutMs: 20_000 };
  const { axios, client, events } = await startApp(
    { registry: new KubernetesRegistry({ ...options, podLabels: ['track'] }) },
    { httpAgent, proxy: false },
  );
  const balancer = await client.getLoadBalancer('orders');
  const zones = () => balancer.getAllServers().map(({ zone }) => zone);
  await vi.waitFor(() => expect(zones()).toEqual(['east', 'east', 'east']), WAIT);
  // A POST that may have left is never sent again, so no retry hides a pod that went too early.
  const callers = ['http://orders/', 'http://orders:8080/'].map((to) =>
    keepCalling(() => axios.post(to)),
  );

  await patch('service/orders', {
    spec: {
      ports: [
        { name: 'web', port: 8080 },
        { name: 'admin', port: 9090, targetPort: 'admin' },
      ],
    },
  });
  const containers = [{ name: 'orders', ports: [{ name: 'admin', containerPort: 3001 }] }];
  await patch('deployment/orders', {
    spec: { template: { metadata: { labels: { track: 'stable' } }, spec: { containers } } },
  });
  await rolledOut();
  await vi.waitFor(async () => {
    expect((await kubectl(['get', 'pods', '-o', 'name'])).split('\n')).toHaveLength(3);
  }, WAIT);
  for (let call = 0; call < 6; call++) await axios.post('http://orders:9090/admin');

  for (const traffic of callers) expect(await traffic.stop()).toEqual([]);
  const urlsAt = (port: string) =>
    [...pods.values()].map(({ ports }) => ports[port]?.requests.map(({ url }) => url) ?? []);
  expect(urlsAt('admin').flat()).toEqual(Array(6).fill('/admin'));
  expect(urlsAt('http').map((urls) => [...new Set(urls)])).toEqual(Array(6).fill(['/']));
  expect(client.snapshot().services.map(({ name }) => name)).toEqual(['orders', 'orders:9090']);
  expect(events.filter(({ type }) => type === 'warning' || type === 'list-failed')).toEqual([]);
  const added = events.flatMap((it: any) => (it.service === 'orders' && it.added) || []);
  expect(added.map(({ metadata }) => metadata.track)).toEqual([
    ...Array(3).fill(undefined),
    ...Array(3).fill('stable'),
  ]);
  await kubectl([
    'label',
    'pod',
    added.at(-1).metadata['kubernetes.pod'],
    '--overwrite',
    'track=canary',
  ]);
  const tracks = () => balancer.getAllServers().map(({ metadata }) => metadata.track);
  await vi.waitFor(() => expect(tracks()).toContain('canary'), WAIT);
  console.log(`${urlsAt('http').flat().length} POSTs during the rollout, and none lost`);
});
