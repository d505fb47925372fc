import { EventEmitter, once } from 'node:events';
import type { ServerResponse } from 'node:http';
import { createCertificate } from '../certificate';
import { type Answer, type Call, startStandIn } from './stand-in';

/** The tokens that both the stand-in and the real server know, and the verbs that each may use. */
export const TOKENS = {
  'reader-token': { endpointslices: ['list', 'watch'], services: ['get'] },
  'slices-token': { endpointslices: ['list', 'watch'] },
  'lister-token': { endpointslices: ['list'] },
  'idle-token': {},
};

export const accountOf = (token: string) => `system:serviceaccount:shop:${token.split('-')[0]}`;

const LABEL = 'kubernetes.io/service-name';

export const slicesPath = (namespace: string) =>
  `/apis/discovery.k8s.io/v1/namespaces/${namespace}/endpointslices`;

export const servicesPath = (namespace: string) => `/api/v1/namespaces/${namespace}/services`;

/** An endpoint of a slice, at `127.0.0.<n>`. */
export const pod = (n: number, fields: object = {}) => ({
  addresses: [`127.0.0.${n}`],
  conditions: { ready: true, serving: true, terminating: false },
  targetRef: { kind: 'Pod', name: `pod-${n}`, uid: `uid-${n}` },
  ...fields,
});

export const TERMINATING = { conditions: { ready: false, serving: true, terminating: true } };
export const NOT_READY = { conditions: { ready: false, serving: false, terminating: false } };

export const endpointSlice = (
  service: string,
  endpoints: unknown,
  { suffix = 'a' as string | number, namespace = 'shop', port = 8080, ...fields }: any = {},
) => ({
  apiVersion: 'discovery.k8s.io/v1',
  kind: 'EndpointSlice',
  metadata: { name: `${service}-${suffix}`, namespace, labels: { [LABEL]: service } },
  addressType: 'IPv4',
  ports: [{ name: '', port, protocol: 'TCP' }],
  endpoints,
  ...fields,
});

export type Slice = ReturnType<typeof endpointSlice>;

/** An API server as tests drive it, in place of a cluster's controller. */
export interface Cluster {
  url: string;
  ca: string;
  put(slice: Slice): Promise<void>;
  remove(slice: Slice): Promise<void>;
  /** Makes a Service in `shop` with these port numbers by name, for which no controller writes slices. */
  expose(service: string, ports: Record<string, number>): Promise<void>;
  /** Makes every version so far too old to go on from, and ends the watches. */
  forgetHistory(): Promise<void>;
  outage: { begin(): Promise<void>; end(): Promise<void> };
}

let certificate: ReturnType<typeof createCertificate> | undefined;

/** A stand-in for the API server's list and watch of EndpointSlices, and for reading a Service. It sends no bookmarks. */
export async function startKubernetes() {
  const slices = new Map<string, Slice>();
  const services = new Map<string, object>();
  const history: { type: string; object: Slice }[] = [];
  const changes = new EventEmitter().setMaxListeners(0);
  let version = 1;
  let oldestVersion = 0;
  const status = (code: number, message: string) => ({ kind: 'Status', code, message });

  function record(type: string, slice: Slice) {
    const object = { ...slice, metadata: { ...slice.metadata, resourceVersion: `${++version}` } };
    const key = `${slice.metadata.namespace}/${slice.metadata.name}`;
    if (type === 'DELETED') slices.delete(key);
    else slices.set(key, object);
    history.push({ type, object });
    changes.emit('event', { type, object });
  }

  function list(query: URLSearchParams, matches: (slice: Slice) => boolean): Answer {
    const [asOf = version, start = 0] = query.get('continue')?.split('/').map(Number) ?? [];
    if (asOf < oldestVersion)
      return [410, status(410, 'The provided continue parameter is too old')];
    if (Number(query.get('resourceVersion')) > version) return [504, status(504, 'Too large')];
    const all = [...slices.values()].filter(matches);
    const isCached = query.has('resourceVersion');
    const end = isCached ? Infinity : start + Number(query.get('limit') ?? Infinity);
    const next = end < all.length ? `${asOf}/${end}` : '';
    const metadata = { resourceVersion: `${asOf}`, continue: next };
    return [200, { kind: 'EndpointSliceList', metadata, items: all.slice(start, end) }];
  }

  async function watch(
    query: URLSearchParams,
    matches: (slice: Slice) => boolean,
    response: ServerResponse,
  ): Promise<Answer> {
    const from = Number(query.get('resourceVersion'));
    if (from < oldestVersion) {
      return [200, { type: 'ERROR', object: status(410, 'too old resource version') }];
    }
    const send = (event: (typeof history)[0]) => {
      const isNews = event.object.metadata.resourceVersion > from && matches(event.object);
      if (isNews && !response.writableEnded) response.write(`${JSON.stringify(event)}\n`);
    };
    response.flushHeaders();
    history.forEach(send);
    changes.on('event', send);
    const timer = setTimeout(() => response.end(), Number(query.get('timeoutSeconds')) * 1000);
    await once(response, 'close');
    clearTimeout(timer);
    changes.off('event', send);
    return [200];
  }

  function route({ path, query, headers }: Call, response: ServerResponse) {
    const token = headers.authorization?.replace('Bearer ', '') ?? '';
    const resource = path.includes('/services/') ? 'services' : 'endpointslices';
    const verb = resource === 'services' ? 'get' : query.has('watch') ? 'watch' : 'list';
    if (!TOKENS[token]) return [401, status(401, 'Unauthorized')] as Answer;
    if (!TOKENS[token][resource]?.includes(verb)) {
      const message = `forbidden: User "${accountOf(token)}" cannot ${verb} resource`;
      return [403, status(403, message)] as Answer;
    }
    if (services.has(path)) return [200, services.get(path)] as Answer;
    if (path !== slicesPath(path.split('/')[5]!)) return [404, '404 page not found'] as Answer;
    const matches = ({ metadata }: Slice) =>
      path === slicesPath(metadata.namespace) &&
      query.get('labelSelector') === `${LABEL}=${metadata.labels[LABEL]}`;
    return verb === 'watch' ? watch(query, matches, response) : list(query, matches);
  }

  const standIn = await startStandIn(route, () => {}, (certificate ??= createCertificate()));
  return {
    ...standIn,
    url: standIn.origin,
    ca: certificate.cert,
    put: async (slice: Slice) => record('MODIFIED', slice),
    remove: async (slice: Slice) => record('DELETED', slice),
    expose: async (service: string, numbers: Record<string, number>) => {
      const ports = Object.entries(numbers).map(([name, port]) => ({ name, port }));
      services.set(`${servicesPath('shop')}/${service}`, { spec: { ports } });
    },
    async forgetHistory() {
      oldestVersion = ++version;
      standIn.backend.server.closeAllConnections();
    },
  };
}
