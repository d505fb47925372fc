import type { KubernetesOptions, KubernetesRegistry } from 'nestjs-ribbon/kubernetes';
import { describe, expect, it, vi } from 'vitest';
import { startApp } from './app';
import { answer, type Backend, startBackend } from './backend';
import { type Cluster, endpointSlice, pod } from './stand-ins/kubernetes';

const WAIT = { timeout: 70_000, interval: 10 };
const WITHOUT_SERVICES = { token: 'slices-token' };
const SERVICE_RULE = 'resources: ["services"], verbs: ["get"]';
let services = 0;

/** Where calls go in a Service with several ports. */
export function describeKubernetesPorts(
  title: string,
  cluster: () => Cluster,
  connect: (options?: KubernetesOptions) => KubernetesRegistry,
) {
  /** A Service with these port numbers by name, and a pod that answers with the name of the port. */
  async function start(numbers: Record<string, number>, options?: KubernetesOptions, own = {}) {
    const service = `ports-${++services}`;
    const backends: Record<string, Backend> = {};
    async function put(suffix: string, ...names: string[]) {
      for (const name of names) backends[name] ??= await startBackend(answer(200, name));
      const ports = names.map((name) => ({ name, port: backends[name].port }));
      const endpoint = pod(1, { targetRef: { name: `pod-${suffix}` } });
      await cluster().put(endpointSlice(service, [endpoint], { suffix, ports }));
    }
    await cluster().expose(service, numbers);
    await put('a', ...Object.keys(numbers));
    const app = await startApp({ registry: connect(options), clients: { [service]: own } });
    const post = (port: number | '' = '') =>
      app.axios.post(`http://${service}${port && `:${port}`}/`).then(
        ({ data }) => data,
        (error) => error.message,
      );
    const names = () => app.client.snapshot().services.map(({ name }) => name);
    const complaints = () =>
      app.events.flatMap(
        (event: any) => event.message ?? (event.type === 'list-failed' ? event.reason : []),
      );
    return { ...app, service, backends, put, post, names, complaints };
  }

  describe(`${title}, with several ports`, { timeout: 300_000 }, () => {
    it("goes by the Service's port or the pod's, and keeps the plain name for the usual one", async () => {
      const { post, backends, names, service, complaints, client } = await start({
        http: 8080,
        admin: 9090,
      });
      expect([await post(8080), await post()]).toEqual(['http', 'http']);
      expect(names()).toEqual([service]);
      expect([await post(9090), await post(backends.admin.port)]).toEqual(['admin', 'admin']);
      expect(await (await client.fetch(`http://${service}:9090/`)).text()).toBe('admin');
      expect((await client.choose(`${service}:9090`)).port).toBe(backends.admin.port);
      expect(complaints()).toEqual([]);
      expect(await post(7070)).toMatch(/the port 7070 is none of its ports "http" \(8080 or \d+\)/);
    });

    it('needs no usual port if the URL has one', async () => {
      const { post, complaints } = await start({ web: 8080, metrics: 9090 });
      expect([await post(8080), complaints()]).toEqual(['web', []]);
      expect(await post()).toContain('it is not clear which is meant of its ports "web" (8080 or');
    });

    it('takes a number that it may not look up for http, and names the missing right once', async () => {
      const numbers = { http: 8080, metrics: 9090 };
      const { post, backends, complaints } = await start(numbers, WITHOUT_SERVICES);
      expect([await post(8080), await post(8080), await post()]).toEqual(Array(3).fill('http'));
      expect(await post(backends.metrics.port)).toBe('metrics');
      expect(complaints()).toEqual([expect.stringContaining(SERVICE_RULE)]);
    });

    it('refuses such a number if no port is named http', async () => {
      const { post, backends } = await start({ web: 8080, admin: 9090 }, WITHOUT_SERVICES);
      expect(await post(9090)).toContain(SERVICE_RULE);
      expect(backends.web.requests).toEqual([]);
    });

    it.each([
      ['has no ports', undefined],
      ['does not declare it', [{ name: 'http', port: 1 }]],
    ])("calls the URL's port on the pods of a headless Service that %s", async (_, ports) => {
      const service = `ports-${++services}`;
      const slice = endpointSlice(service, [pod(1)], { ports });
      slice.metadata.labels['service.kubernetes.io/headless'] = '';
      if (ports) await cluster().expose(service, { http: 8080 });
      await cluster().put(slice);
      const { axios, events } = await startApp({ registry: connect() });
      for (const { port, address } of [await startBackend(), await startBackend()])
        expect((await axios.post(`http://${service}:${port}/`)).data).toBe(address);
      expect(events.filter(({ type }) => type === 'warning')).toEqual([]);
    });

    it('gives the options of the service to each of its ports, also when they change', async () => {
      const own = { hostHeader: 'first' };
      const { post, backends, client, service } = await start({ http: 80, admin: 9090 }, {}, own);
      await post(9090);
      await client.reconfigure(service, { hostHeader: 'second' });
      await post(9090);
      await client.reconfigure(`${service}:9090`, { hostHeader: 'third' });
      await Promise.all([post(9090), post()]);
      const hostsAt = ({ requests }: Backend) => requests.map(({ headers }) => headers.host);
      expect(hostsAt(backends.admin)).toEqual(['first', 'second', 'third']);
      expect(hostsAt(backends.http)).toEqual(['second']);
    });

    it('takes any other port of a host that only stands for the Service as the usual one', async () => {
      const { client, axios, service } = await start({ http: 8080, admin: 9090 });
      await client.reconfigure('legacy', { serviceId: service });
      expect((await axios.post('http://legacy:3001/')).data).toBe('http');
      expect((await axios.post('http://legacy:9090/')).data).toBe('admin');
    });

    it("lets the registry's port override the URL's, and warns of a second", async () => {
      const { post, complaints } = await start({ http: 8080, admin: 9090 }, { port: 'admin' });
      expect([await post(8080), await post(9090)]).toEqual(['admin', 'admin']);
      expect(complaints()).toEqual([expect.stringContaining('on the ports 8080 and 9090')]);
    });

    it('keeps its port while the Service gains another, and never moves to that', async () => {
      const { post, put, client, service, backends, complaints } = await start(
        { web: 8080 },
        WITHOUT_SERVICES,
      );
      expect([await post(), await post(8080)]).toEqual(['web', 'web']);
      const balancer = await client.getLoadBalancer(service);
      const pods = () => balancer.getAllServers().map(({ metadata }) => metadata['kubernetes.pod']);
      await put('b', 'metrics', 'web');
      await put('a', 'metrics');
      await vi.waitFor(() => expect(pods()).toEqual(['pod-b']), WAIT);
      expect([await post(), await post(8080), await post()]).toEqual(['web', 'web', 'web']);

      await put('b', 'metrics');
      await vi.waitFor(() => expect(pods()).toEqual([]), WAIT);
      expect(complaints().at(-1)).toContain('The port that it was called on is gone');
      expect([await post(), await post(8080)]).not.toContain('metrics');
      expect(backends.metrics.requests).toEqual([]);
    });

    it.each([
      ['the URL', {}, ['http']],
      ['the options', { port: 'admin' }, ['http']],
      ['the URL, nor any other', {}, []],
    ])('drops its old pods when the new ones lack the port of %s', async (_, options, left) => {
      const { post, put, client, complaints } = await start({ http: 80, admin: 9090 }, options);
      expect(await post(9090)).toBe('admin');
      const servers = () => client.snapshot().services.flatMap((it) => it.servers);
      await put('a', ...left);
      await vi.waitFor(() => expect(servers()).toEqual([]), WAIT);
      expect(await post(9090)).toContain('No servers available');
      expect(complaints()).toContainEqual(expect.stringMatching(/it has no (TCP )?port/));

      await put('a', 'http', 'admin');
      await vi.waitFor(async () => expect(await post(9090)).toBe('admin'), WAIT);
    });
  });
}
