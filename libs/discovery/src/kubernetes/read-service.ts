import { type Fields, fieldsOf } from '../records';
import type { ApiServer } from './api-server';
import type { ServiceName } from './service-name';

const FORBIDDEN = 403;
const NOT_FOUND = 404;

export const SERVICE_RULE = '{ apiGroups: [""], resources: ["services"], verbs: ["get"] }';

export interface ServiceReply {
  readonly namespace: string;
  /** Unset if there is no such Service, or the app may not read it. */
  readonly spec?: Fields;
  readonly isForbidden: boolean;
}

/** Reads the Service itself, from the API server's cache. */
export async function readService(
  api: Pick<ApiServer, 'send' | 'defaultNamespace'>,
  service: ServiceName,
  signal: AbortSignal,
): Promise<ServiceReply> {
  const namespace = service.namespace ?? (await api.defaultNamespace());
  const path = `/api/v1/namespaces/${namespace}/services/${service.name}`;
  const query = { resourceVersion: '0' };
  const accept = [FORBIDDEN, NOT_FOUND];
  const { status, body } = await api.send({ method: 'GET', path, query, accept }, signal);
  const { spec } = fieldsOf(body);
  return { namespace, spec: spec ? fieldsOf(spec) : undefined, isForbidden: status === FORBIDDEN };
}
