import { quote } from '../../../base/src/door';

/** A URL's host, or another name, cannot be that of a service. */
export class InvalidServiceNameError extends Error {
  override readonly name = 'InvalidServiceNameError';
  readonly code = 'ERR_INVALID_SERVICE_NAME';

  constructor(name: unknown) {
    super(
      `${quote(name)} is not a service name: use 1 to 253 of A-Z a-z 0-9 . _ -, ` +
        'or list the host under "passthrough" to call it directly',
    );
  }
}

// Dots alone would climb out of a registry's path.
const SERVICE_NAME = /^(?!\.+$)[\w.-]{1,253}$/;

const WITH_PORT = /^([^:]+):([1-9]\d{0,4})$/;
const MAX_PORT = 65_535;

/** For a name as a registry holds it. Returns it as it is spelt, once it is safe in a key, URL or header. */
export function checkServiceName(name: string): string {
  if (typeof name === 'string' && SERVICE_NAME.test(name)) return name;
  throw new InvalidServiceNameError(name);
}

/** Checks the name by which an app calls a service, `users` or `users:8080`, and takes it apart. */
export function parseServiceName(name: string): { host: string; port?: number } {
  const [, host = '', port] = (typeof name === 'string' && WITH_PORT.exec(name)) || [];
  if (SERVICE_NAME.test(host) && Number(port) <= MAX_PORT) return { host, port: Number(port) };
  return { host: checkServiceName(name) };
}

/** As `checkServiceName`, but the name may have a port. */
export function checkClientName(name: string): string {
  parseServiceName(name);
  return name;
}

/** The one spelling under which a service is known, as names ignore letter case. */
export function canonicalServiceName(name: string): string {
  return checkClientName(name).toLowerCase();
}
