import { type Answer, type Call, startStandIn } from './stand-in';

/** A host of a list reply, with the namespace that the stand-in keeps it in. */
export const nacosHost = (port: number, fields: object = {}) => ({
  namespaceId: 'public',
  serviceName: 'DEFAULT_GROUP@@orders',
  clusterName: 'DEFAULT',
  ip: '127.0.0.1',
  port,
  weight: 1,
  healthy: true,
  enabled: true,
  metadata: {},
  ...fields,
});

export interface NacosStandInOptions {
  version: 'v1' | 'v3';
  /** Switches authentication on, for the user "ann". */
  password?: string;
}

/** A stand-in for a Nacos server with one of the two APIs. Its instances never expire. */
export async function startNacos({ version, password }: NacosStandInOptions) {
  const state = {
    version,
    noSuchApi: 404,
    tokenTtl: 18_000,
    clientBeatInterval: 5000,
    logins: 0,
    tokenPrefix: 'Bearer ',
  };
  const hosts = new Map<string, any>();
  const tokens = new Set<string>();
  const keyOf = (host: any) =>
    [host.namespaceId, host.serviceName, host.clusterName, host.ip, host.port].join('#');
  const add = (...added: any[]) => added.forEach((host) => hosts.set(keyOf(host), host));
  const enveloped = (data: unknown): Answer => [200, { code: 0, message: 'success', data }];
  const done = (): Answer => (state.version === 'v1' ? [200, 'ok'] : enveloped('ok'));

  function logIn(params: Record<string, string>, token?: string): Answer {
    if (token || params.username !== 'ann') return [403, 'unknown user!'];
    if (params.password !== password) return [500, 'Handle API Compatibility failed'];
    const accessToken = `secret-token-${++state.logins}`;
    tokens.add(accessToken);
    return [200, { accessToken, tokenTtl: state.tokenTtl, globalAdmin: false }];
  }

  function route({ method, path, query, body, headers }: Call): Answer {
    const isForm = headers['content-type']?.startsWith('application/x-www-form-urlencoded');
    const params = Object.fromEntries([...query, ...new URLSearchParams(isForm ? body : '')]);
    if (!path.startsWith('/nacos/')) return [404, '<html>Not Found</html>'];
    const v1 = state.version === 'v1';
    if (path === (v1 ? '/nacos/v1/auth/login' : '/nacos/v3/auth/user/login'))
      return logIn(params, headers.authorization);
    const base = v1 ? '/nacos/v1/ns/instance' : '/nacos/v3/client/ns/instance';
    if (!path.startsWith(base)) return [state.noSuchApi];
    const isSigned = [...tokens].some((it) => headers.authorization === state.tokenPrefix + it);
    if (password && !isSigned) return [403, 'token invalid!'];

    const { serviceName = '', groupName = 'DEFAULT_GROUP', namespaceId = 'public' } = params;
    const host = nacosHost(Number(params.port), {
      namespaceId,
      serviceName: v1 && serviceName.includes('@@') ? serviceName : `${groupName}@@${serviceName}`,
      clusterName: params.clusterName ?? 'DEFAULT',
      ip: params.ip,
      weight: Number(params.weight ?? 1),
      metadata: JSON.parse(params.metadata ?? '{}'),
    });
    const known = hosts.has(keyOf(host));

    switch (`${method} ${path.slice(base.length)}`.trim()) {
      case 'GET /list': {
        const clusters = (v1 ? params.clusters : params.clusterName || 'DEFAULT')?.match(/[^,]+/g);
        const found = [...hosts.values()].filter(
          (each) =>
            each.namespaceId === namespaceId &&
            each.serviceName === host.serviceName &&
            (clusters?.includes(each.clusterName) ?? true),
        );
        return v1 ? [200, { cacheMillis: 10_000, hosts: found }] : enveloped(found);
      }
      case 'POST':
        if (!v1 && params.heartBeat === 'true') {
          return known ? done() : [200, { code: 21_003, message: 'instance not found' }];
        }
        if (host.weight > 10_000) return [400, 'instance format invalid: The weights range'];
        if (Object.entries(host.metadata).flat().join('').length > 1024) {
          return [400, "Param 'Metadata' is illegal, the param length should not exceed 1024."];
        }
        add(host);
        return done();
      case 'PUT /beat': {
        if (!v1) return [404];
        const { clientBeatInterval } = state;
        if (!known && !params.beat) return [200, { code: 20_404, clientBeatInterval }];
        const { weight = 0, metadata = {}, cluster } = JSON.parse(params.beat ?? '{}');
        if (!known) add({ ...host, weight, metadata, clusterName: cluster });
        return [200, { code: 10_200, clientBeatInterval, lightBeatEnabled: true }];
      }
      case 'DELETE':
        hosts.delete(keyOf(host));
        return done();
      default:
        return [404];
    }
  }

  const standIn = await startStandIn(route, () => {
    hosts.clear();
    tokens.clear();
  });
  return { ...standIn, url: `${standIn.origin}/nacos`, state, hosts, tokens, add };
}
