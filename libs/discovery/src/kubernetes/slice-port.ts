import { quote } from '../../../base/src/door';
import type { Fields } from '../records';
import { isSecure, type Port, portsIn } from './ports';

export interface SlicePort {
  readonly port: number;
  readonly secure?: true;
}

/** The port that was chosen for the Service, or a pod's port that the options give by number. */
export type WantedPort = Pick<Port, 'name' | 'targets' | 'isUndeclared'> | number;

/** The number at which one slice's pods are called. Throws if they lack the port. */
export function slicePort(
  slice: Fields,
  wanted: WantedPort,
  warn: (message: string) => void,
): SlicePort {
  if (typeof wanted !== 'number' && wanted.isUndeclared) return { port: wanted.targets[0]! };
  const ports = portsIn(slice);
  const found = ports.find(({ name, targets: [number] }) =>
    typeof wanted === 'number'
      ? number === wanted
      : name === wanted.name || (name === '' && wanted.targets.includes(number!)),
  );
  if (found) return { port: found.targets[0]!, ...(isSecure(found) && { secure: true }) };

  const choice = ports.map(({ name, targets }) => `${quote(name)} (${targets[0]})`).join(', ');
  if (typeof wanted === 'number') {
    if (choice) warn(`Pods are called at ${wanted}, which is none of their ports: ${choice}`);
    return { port: wanted };
  }
  if (!choice) throw new TypeError('it has no TCP port; set "port" to a number');
  throw new TypeError(`it has no port named "${wanted.name}", only ${choice}`);
}
