import { EventEmitter, once } from 'node:events';
import type { ServerResponse } from 'node:http';
import { type Answer, type Call, startStandIn } from './stand-in';

/** An entry of `/v1/health/service`, with a check for each status. */
export const consulEntry = (port: number, service: object = {}, ...statuses: string[]) => ({
  Node: { Node: 'node-1', Address: '127.0.0.1', Datacenter: 'dc1', Meta: null },
  Service: {
    ID: `orders-${port}`,
    Service: 'orders',
    Address: '',
    Port: port,
    Tags: [] as string[],
    Meta: null,
    Weights: { Passing: 1, Warning: 1 },
    ...service,
  },
  Checks: ['passing', ...statuses].map((Status, index) => ({ CheckID: `check-${index}`, Status })),
});

/** A stand-in for one Consul agent. Its checks never expire. */
export async function startConsul({ token }: { token?: string } = {}) {
  const entries = new Map<string, any>();
  const changes = new EventEmitter().setMaxListeners(0);
  let index = 10;
  const changed = () => {
    index++;
    changes.emit('change');
  };
  const add = (...added: any[]) => {
    for (const entry of added) entries.set(entry.Service.ID, entry);
    changed();
  };

  async function health(name: string, call: Call, response: ServerResponse): Promise<Answer> {
    const { query, headers } = call;
    if (!/^\d*$/.test(query.get('index') ?? '')) return [400, 'Invalid index'];
    if (Number(query.get('index')) >= index) {
      const held = new AbortController();
      const timer = setTimeout(() => held.abort(), parseInt(query.get('wait')!));
      response.once('close', () => held.abort());
      await once(changes, 'change', { signal: held.signal }).catch(() => {});
      clearTimeout(timer);
    }
    const hidden = token && !headers['x-consul-token'];
    const found = [...entries.values()].filter(
      ({ Node, Service, Checks }) =>
        Service.Service.toLowerCase() === name.toLowerCase() &&
        Node.Datacenter === (query.get('dc') ?? 'dc1') &&
        query.getAll('tag').every((tag) => Service.Tags.includes(tag)) &&
        !(query.has('passing') && Checks.some(({ Status }: any) => Status !== 'passing')),
    );
    const policy = token ? 'deny' : 'allow';
    const replyHeaders = { 'x-consul-index': `${index}`, 'x-consul-default-acl-policy': policy };
    return [200, hidden ? [] : found, replyHeaders];
  }

  function register({ Name, Check, ...service }: any, replacesChecks: boolean): Answer {
    const meta = Object.entries<string>(service.Meta);
    const fits = ([key, value]: string[]) =>
      /^[\w-]{1,128}$/.test(key!) && !key!.startsWith('consul-') && value!.length <= 512;
    if (meta.length > 64 || !meta.every(fits)) return [400, 'Invalid Service Meta'];
    const { Passing } = service.Weights;
    if (!Number.isInteger(Passing) || Passing < 1) return [400, 'Invalid Weights'];
    const entry = consulEntry(service.Port, { ...service, Service: Name });
    // A check that it already has keeps its status.
    const Checks = (entries.get(service.ID) ?? entry).Checks.filter(
      ({ CheckID }) => !replacesChecks || !CheckID.startsWith('_service_maintenance'),
    );
    const isNew = !Checks.some(({ CheckID }) => CheckID === Check.CheckID);
    add({ ...entry, Checks: isNew ? [...Checks, { Status: 'critical', ...Check }] : Checks });
    return [200];
  }

  const allChecks = () => [...entries.values()].flatMap(({ Checks }) => Checks);

  function setCheck(id: string, Status: string): Answer {
    const check = allChecks().find(({ CheckID }) => CheckID === id);
    if (!check) return [404, 'Unknown check ID'];
    if (check.Status === Status) return [200];
    check.Status = Status;
    changed();
    return [200];
  }

  function setMaintenance(id: string, isOn: boolean): Answer {
    const entry = entries.get(id);
    if (!entry) return [404, 'Unknown service ID'];
    const CheckID = `_service_maintenance:${id}`;
    const others = entry.Checks.filter((check: any) => check.CheckID !== CheckID);
    add({ ...entry, Checks: isOn ? [...others, { CheckID, Status: 'critical' }] : others });
    return [200];
  }

  function route(call: Call, response: ServerResponse): Answer | Promise<Answer> {
    const given = call.headers['x-consul-token'];
    if (token && given && given !== token) return [403, 'ACL not found'];
    if (token && !given && call.method === 'PUT') return [403, 'Permission denied'];
    const [, action, last = ''] = /^(.*)\/([^/]*)$/.exec(call.path)!;
    switch (`${call.method} ${action}`) {
      case 'GET /v1/health/service':
        return health(last, call, response);
      case 'PUT /v1/agent/service':
        if (last !== 'register') return [404];
        return register(JSON.parse(call.body), call.query.has('replace-existing-checks'));
      case 'GET /v1/agent':
        return [200, Object.fromEntries(allChecks().map((check) => [check.CheckID, check]))];
      case 'PUT /v1/agent/check/pass':
        return setCheck(last, 'passing');
      case 'PUT /v1/agent/check/warn':
        return setCheck(last, 'warning');
      case 'PUT /v1/agent/check/fail':
        return setCheck(last, 'critical');
      case 'PUT /v1/agent/service/maintenance':
        return setMaintenance(last, call.query.get('enable') === 'true');
      case 'PUT /v1/agent/service/deregister':
        if (!entries.delete(last)) return [404, 'Unknown service ID'];
        changed();
        return [200];
      default:
        return [404];
    }
  }

  const standIn = await startStandIn(route, () => {
    entries.clear();
    index = 1;
  });
  /** Calls the API as its operator. */
  async function ask(method: string, path: string) {
    const text = await (await fetch(standIn.origin + path, { method })).text();
    return text && JSON.parse(text);
  }
  return { ...standIn, url: standIn.origin, entries, add, ask };
}
