import { fieldsOf } from '../records';
import type { ApiServer } from './api-server';
import type { ServiceName } from './service-name';
import { type ExposedPorts, type Port, portsIn } from './service-ports';

const NOT_FOR_US = [403, 404];

/** Reads a Service's port numbers, or if the app may not, takes those that its pod was told. */
export async function readExposedPorts(
  api: ApiServer,
  service: ServiceName,
  ports: readonly Port[],
  signal: AbortSignal,
): Promise<ExposedPorts> {
  const namespace = service.namespace ?? (await api.defaultNamespace());
  const path = `/api/v1/namespaces/${namespace}/services/${service.name}`;
  const query = { resourceVersion: '0' };
  const { body } = await api.send({ method: 'GET', path, query, accept: NOT_FOR_US }, signal);
  const exposed = portsIn(fieldsOf(fieldsOf(body).spec));
  if (exposed.length > 0) {
    const names = new Map(exposed.map(({ name, targets }) => [targets[0]!, name]));
    return { names, isComplete: true };
  }
  const isBeside = namespace === (await api.podNamespace());
  return { names: isBeside ? fromServiceLinks(service, ports) : new Map(), isComplete: false };
}

/** The kubelet gives a new pod `USERS_SERVICE_PORT_HTTP=8080` for each Service in its namespace. */
function fromServiceLinks(service: ServiceName, ports: readonly Port[]): Map<number, string> {
  return new Map(
    ports.flatMap(({ name }): [number, string][] => {
      const variable = `${service.name}_SERVICE_PORT_${name}`.toUpperCase().replaceAll('-', '_');
      const number = Number(process.env[variable]);
      return number > 0 ? [[number, name]] : [];
    }),
  );
}
