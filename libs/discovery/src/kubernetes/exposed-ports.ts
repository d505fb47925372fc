import type { ApiServer } from './api-server';
import { type Port, portsIn } from './ports';
import { readService } from './read-service';
import type { ServiceName } from './service-name';
import type { ExposedPorts } from './service-ports';

/** Reads a Service's port numbers, or if the app may not, takes those that its pod was told. */
export async function readExposedPorts(
  api: ApiServer,
  service: ServiceName,
  ports: readonly Port[],
  signal: AbortSignal,
): Promise<ExposedPorts> {
  const { namespace, spec } = await readService(api, service, signal);
  if (spec) {
    const names = new Map(portsIn(spec).map(({ name, targets }) => [targets[0]!, name]));
    return { names, isComplete: true, isHeadless: spec.clusterIP === 'None' };
  }
  const isBeside = namespace === (await api.podNamespace());
  const names = isBeside ? fromServiceLinks(service, ports) : new Map<number, string>();
  return { names, isComplete: false, isWithheld: true };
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
