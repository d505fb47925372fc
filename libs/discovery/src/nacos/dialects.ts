import type { ApiRequest, Params, Reply } from '../http-api/endpoint';
import { fieldsOf } from '../records';
import type { NacosKey, NacosRecord, NacosService } from './nacos-record';

export type Send = (request: ApiRequest) => Promise<Reply>;

export interface Beat {
  readonly known: boolean;
  /** When the server wants the next one, if it says. */
  readonly intervalMs?: unknown;
}

/** One version of the HTTP API. Servers before 3.0 have only v1, and those from 3.2 only v3. */
export interface Dialect {
  list(send: Send, service: NacosService, clusters: readonly string[]): Promise<unknown[]>;
  register(send: Send, record: NacosRecord): Promise<void>;
  beat(send: Send, record: NacosRecord): Promise<Beat>;
  deregister(send: Send, key: NacosKey): Promise<void>;
}

const V1 = { path: '/v1/ns/instance', ok: 10_200, forgotten: 20_404 };
const V3 = { path: '/v3/client/ns/instance', ok: 0, forgotten: 21_003 };

/** Nacos takes 8 KiB for a request's line and headers. Only text outside ASCII comes near it. */
const MAX_QUERY_VALUE = 6500;

export const v1: Dialect = {
  async list(send, service, clusters) {
    // Asked for healthy hosts only, some servers no longer apply a service's protect threshold.
    const query = { ...grouped(service), clusters: joined(clusters), healthyOnly: false };
    const reply = await send({ method: 'GET', path: `${V1.path}/list`, query });
    return listIn(fieldsOf(reply.body).hosts, reply);
  },

  async register(send, record) {
    const reply = await send({ ...instanceRequest('POST', record.key), form: formOf(record) });
    if (reply.body !== 'ok') throw reply.foreign();
  },

  async beat(send, { key, weight, metadata }) {
    const query = grouped(key);
    const { serviceName, ip, port, clusterName: cluster } = query;
    // A server may re-create a forgotten instance from its beat, so the beat holds all of it.
    const form = { beat: JSON.stringify({ serviceName, ip, port, cluster, weight, metadata }) };
    const reply = await send({ method: 'PUT', path: `${V1.path}/beat`, query, form });
    const { code, clientBeatInterval } = fieldsOf(reply.body);
    if (code !== V1.forgotten) demandCode(V1.ok, reply);
    return { known: code === V1.ok, intervalMs: clientBeatInterval };
  },

  async deregister(send, key) {
    await send(instanceRequest('DELETE', key));
  },
};

export const v3: Dialect = {
  async list(send, service, clusters) {
    // Without a name it lists the cluster DEFAULT alone, and with a list of no names all.
    const query = { ...service, clusterName: joined(clusters) ?? ',' };
    const reply = await send({ method: 'GET', path: `${V3.path}/list`, query });
    demandCode(V3.ok, reply);
    return listIn(fieldsOf(reply.body).data, reply);
  },

  async register(send, record) {
    demandCode(V3.ok, await send(v3Write(record)));
  },

  async beat(send, record) {
    const reply = await send(v3Write(record, { heartBeat: true }));
    const known = fieldsOf(reply.body).code !== V3.forgotten;
    if (known) demandCode(V3.ok, reply);
    return { known };
  },

  async deregister(send, key) {
    const query = { ...key, ephemeral: true };
    demandCode(V3.ok, await send({ method: 'DELETE', path: V3.path, query }));
  },
};

/** A v1 call about one instance. */
export function instanceRequest(method: ApiRequest['method'], key: NacosKey): ApiRequest {
  return { method, path: V1.path, query: { ...grouped(key), ephemeral: true } };
}

/** A node that forwards a v3 write to its peer drops the body, so all that fits goes in the query. */
function v3Write(record: NacosRecord, more?: Params): ApiRequest {
  const { metadata, ...fields } = formOf(record);
  const query = { ...record.key, ephemeral: true, ...fields, ...more };
  const fits = new URLSearchParams({ '': String(metadata) }).toString().length <= MAX_QUERY_VALUE;
  const places = fits ? { query: { ...query, metadata } } : { query, form: { metadata } };
  return { method: 'POST', path: V3.path, ...places };
}

/** v1 servers agree on the group only when it is part of the name. */
function grouped<T extends NacosService>(service: T): Pick<T, keyof T> {
  return { ...service, serviceName: `${service.groupName}@@${service.serviceName}` };
}

function joined(clusters: readonly string[]): string | undefined {
  return clusters.join(',') || undefined;
}

function formOf({ weight, metadata }: NacosRecord): Params {
  return {
    weight,
    enabled: true,
    healthy: true,
    // r-nacos takes "{}" for "leave as it is".
    metadata: JSON.stringify(metadata).replace(/^\{\}$/, '{ }'),
  };
}

function listIn(hosts: unknown, reply: Reply): unknown[] {
  if (!Array.isArray(hosts)) throw reply.foreign();
  return hosts;
}

function demandCode(expected: number, reply: Reply): void {
  const { code } = fieldsOf(reply.body);
  if (code !== expected) throw typeof code === 'number' ? reply.failure() : reply.foreign();
}
