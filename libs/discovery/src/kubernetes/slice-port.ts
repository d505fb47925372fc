import { quote } from '../../../base/src/door';
import { type Fields, fieldsOf } from '../records';

export interface SlicePort {
  readonly port: unknown;
  readonly secure?: true;
}

/**
 * The port at which a slice's pods are called. Each slice has its own, because a named target port
 * may have another number in newer pods.
 */
export function choosePort(
  slice: Fields,
  wanted: string | number | undefined,
  warn: (message: string) => void,
): SlicePort {
  const ports = [slice.ports ?? []]
    .flat()
    .map(fieldsOf)
    .filter(({ protocol, port }) => port && (protocol ?? 'TCP') === 'TCP');
  const found = ports.filter(({ name, port }) =>
    wanted === undefined
      ? ports.length === 1 || name === 'http' || name === 'https'
      : name === wanted || port === wanted,
  );
  const { name, port, appProtocol } = found[0] ?? {};
  if (found.length === 1 || (found.length > 1 && wanted !== undefined)) {
    return name === 'https' || appProtocol === 'https' ? { port, secure: true } : { port };
  }

  const choice = ports.map((each) => `${quote(each.name ?? '')} (${quote(each.port)})`).join(', ');
  if (typeof wanted === 'number') {
    if (choice) warn(`Pods are called at ${wanted}, which is none of their ports: ${choice}`);
    return { port: wanted };
  }
  if (!choice) throw new TypeError('it has no TCP port; set "port" to a number');
  const fault = wanted ? `it has no port named "${wanted}"` : 'it has several ports';
  throw new TypeError(`${fault}; set "port" to one of ${choice}`);
}
