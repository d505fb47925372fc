import { EventEmitter, once } from 'node:events';
import type { ServerResponse } from 'node:http';
import { createCertificate } from '../certificate';
import { type Answer, type Call, startStandIn } from './stand-in';

/** The tokens that both the stand-in and the real server know, and the verbs that each may use. */
export const TOKENS = {
  'pods-token': { endpointslices: ['list', 'watch'], services: ['get'], pods: ['list', 'watch'] },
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

export const podsPath = (namespace: string) => `/api/v1/namespaces/${namespace}/pods`;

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

/** The Pod in `shop` that an endpoint's `targetRef` names. */
export const podObject = ({ name, uid }: { name: string; uid: string }, labels: Labels) => ({
  apiVersion: 'v1',
  kind: 'Pod',
  metadata: { name, uid, namespace: 'shop', labels },
  spec: { containers: [{ name: 'app', image: 'app:1' }] },
});

type Labels = Record<string, string>;
/** A slice or a pod. */
export interface Stored {
  kind: string;
  metadata: { name: string; namespace: string; labels: Labels; resourceVersion?: any };
}

const pathOf = ({ kind, metadata }: Stored) =>
  (kind === 'Pod' ? podsPath : slicesPath)(metadata.namespace);

/** An API server as tests drive it, in place of a cluster's controller. */
export interface Cluster {
  url: string;
  ca: string;
  put(object: Stored): Promise<void>;
  remove(object: Stored): Promise<void>;
  /** Makes a Service in `shop` with these port numbers by name, for which no controller writes slices. */
  expose(service: string, ports: Record<string, number>, selector?: Labels): Promise<void>;
  /** Makes every version so far too old to go on from, and ends the watches. */
  forgetHistory(): Promise<void>;
  outage: { begin(): Promise<void>; end(): Promise<void> };
}

let certificate: ReturnType<typeof createCertificate> | undefined;

/** A stand-in for the API server's list and watch of EndpointSlices and pods, and for reading a Service. It sends no bookmarks. */
export async function startKubernetes() {
  const stored = new Map<string, Stored>();
  const services = new Map<string, object>();
  const history: { type: string; object: Stored }[] = [];
  const changes = new EventEmitter().setMaxListeners(0);
  let version = 1;
  let oldestVersion = 0;
  const status = (code: number, message: string) => ({ kind: 'Status', code, message });

  function record(type: string, given: Stored) {
    const object = { ...given, metadata: { ...given.metadata, resourceVersion: `${++version}` } };
    const key = `${pathOf(given)}/${given.metadata.name}`;
    if (type === 'DELETED') stored.delete(key);
    else stored.set(key, object);
    history.push({ type, object });
    changes.emit('event', { type, object });
  }

  function list(query: URLSearchParams, matches: (object: Stored) => boolean): Answer {
    const [asOf = version, start = 0] = query.get('continue')?.split('/').map(Number) ?? [];
    if (asOf < oldestVersion)
      return [410, status(410, 'The provided continue parameter is too old')];
    if (Number(query.get('resourceVersion')) > version) return [504, status(504, 'Too large')];
    const all = [...stored.values()].filter(matches);
    const isCached = query.has('resourceVersion');
    const end = isCached ? Infinity : start + Number(query.get('limit') ?? Infinity);
    const next = end < all.length ? `${asOf}/${end}` : '';
    const metadata = { resourceVersion: `${asOf}`, continue: next };
    return [200, { kind: 'EndpointSliceList', metadata, items: all.slice(start, end) }];
  }

  async function watch(
    query: URLSearchParams,
    matches: (object: Stored) => boolean,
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
    const resource = /\/(services\b|pods$)/.exec(path)?.[1] ?? 'endpointslices';
    const verb = resource === 'services' ? 'get' : query.has('watch') ? 'watch' : 'list';
    if (!TOKENS[token]) return [401, status(401, 'Unauthorized')] as Answer;
    if (!TOKENS[token][resource]?.includes(verb)) {
      const message = `forbidden: User "${accountOf(token)}" cannot ${verb} resource`;
      return [403, status(403, message)] as Answer;
    }
    if (services.has(path)) return [200, services.get(path)] as Answer;
    const namespace = path.split('/').at(-2)!;
    if (path !== slicesPath(namespace) && path !== podsPath(namespace))
      return [404, '404 page not found'] as Answer;
    const wanted = query
      .get('labelSelector')!
      .split(',')
      .map((pair) => pair.split('='));
    const matches = (object: Stored) =>
      path === pathOf(object) &&
      wanted.every(([key, value]) => object.metadata.labels[key!] === value);
    return verb === 'watch' ? watch(query, matches, response) : list(query, matches);
  }

  const standIn = await startStandIn(route, () => {}, (certificate ??= createCertificate()));
  return {
    ...standIn,
    url: standIn.origin,
    ca: certificate.cert,
    put: async (object: Stored) => record('MODIFIED', object),
    remove: async (object: Stored) => record('DELETED', object),
    expose: async (service: string, numbers: Record<string, number>, selector?: Labels) => {
      const ports = Object.entries(numbers).map(([name, port]) => ({ name, port }));
      services.set(`${servicesPath('shop')}/${service}`, { spec: { ports, selector } });
    },
    async forgetHistory() {
      oldestVersion = ++version;
      standIn.backend.server.closeAllConnections();
    },
  };
}
