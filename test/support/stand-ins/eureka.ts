import { type Answer, type Call, startStandIn } from './stand-in';

/** An instance as a current Eureka server writes it. */
export const eurekaInstance = (port: number, fields: object = {}) => ({
  instanceId: `orders-${port}`,
  app: 'ORDERS',
  hostName: 'localhost',
  ipAddr: '127.0.0.1',
  status: 'UP',
  overriddenStatus: 'UNKNOWN',
  port: { $: port, '@enabled': 'true' },
  securePort: { $: 443, '@enabled': 'false' },
  vipAddress: 'orders',
  secureVipAddress: 'orders',
  metadata: { '@class': 'java.util.Collections$EmptyMap' },
  ...fields,
});

/** A stand-in for Eureka's REST API, without its response cache and its eviction. */
export async function startEureka({ login }: { login?: string } = {}) {
  const instances = new Map<string, any>();
  const keyOf = (app: string, id: string) => `${app.toUpperCase()}/${id}`;
  const add = (...records: any[]) => {
    for (const record of records) instances.set(keyOf(record.app, record.instanceId), record);
  };
  const deleted: any[] = [];
  const where = (test: (record: any) => boolean) => [...instances.values()].filter(test);

  function register(app: string, { headers, body }: Call): Answer {
    if (headers['content-type'] !== 'application/json') return [415];
    const { instance } = JSON.parse(body);
    const { instanceId, hostName, ipAddr, dataCenterInfo } = instance;
    const required = [
      instanceId,
      hostName,
      ipAddr,
      dataCenterInfo?.name,
      dataCenterInfo?.['@class'],
    ];
    if (!required.every(Boolean) || instance.app !== app.toUpperCase())
      return [400, 'Missing field'];
    const known = instances.get(keyOf(app, instanceId));
    if (!(+known?.lastDirtyTimestamp > +instance.lastDirtyTimestamp)) add(instance);
    return [204];
  }

  function readVip(field: string, vip: string): Answer {
    const matches = where((record) => record[field]?.split(',').includes(vip));
    const application = [...new Set(matches.map(({ app }) => app))].map((name) => ({
      name,
      instance: matches.filter(({ app }) => app === name),
    }));
    return [200, { applications: { versions__delta: '1', apps__hashcode: '', application } }];
  }

  function route(call: Call): Answer {
    const { method, path, query, headers } = call;
    const expected = login && `Basic ${Buffer.from(login).toString('base64')}`;
    if (expected && headers.authorization !== expected) return [401];
    const [, base, kind, name = '', id = ''] = path.split('/');
    if (base !== 'eureka') return [404, { status: 404, error: 'Not Found', path }];
    if (method === 'GET' && !headers.accept?.includes('json')) return [200, '<applications/>'];

    if (path === '/eureka/apps/delta') {
      return [200, { applications: { application: [{ instance: deleted }] } }];
    }
    switch (`${method} ${kind}`) {
      case 'GET apps': {
        const instance = where(({ app }) => app === name.toUpperCase());
        return instance.length > 0 ? [200, { application: { name, instance } }] : [404];
      }
      case 'GET vips':
        return readVip('vipAddress', name);
      case 'GET svips':
        return readVip('secureVipAddress', name);
      case 'POST apps':
        return register(name, call);
      case 'PUT apps': {
        const known = instances.get(keyOf(name, id));
        return [Number(query.get('lastDirtyTimestamp')) <= +known?.lastDirtyTimestamp ? 200 : 404];
      }
      case 'DELETE apps': {
        const known = instances.get(keyOf(name, id));
        if (known) deleted.push({ ...known, actionType: 'DELETED' });
        return [instances.delete(keyOf(name, id)) ? 200 : 404];
      }
      default:
        return [404];
    }
  }

  const standIn = await startStandIn(route, () => {
    instances.clear();
    deleted.length = 0;
  });
  return { ...standIn, url: `${standIn.origin}/eureka`, instances, add };
}
