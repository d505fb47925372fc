import type { Server as Listener } from 'node:net';
import { networkInterfaces } from 'node:os';
import { Server as TlsListener } from 'node:tls';
import { LoadBalancerConfigError } from '../../../base/src/door';
import type { ServerFields } from '../../../core/src/door';
import type { RegisterOptions } from '../options/register-options';

const EVERY_ADDRESS = ['0.0.0.0', '::'];
const LINK_LOCAL = /^(169\.254\.|fe80:)/i;

/** Where others can reach this app: what `options` say, else what it listens on. */
export function ownAddress(
  options: RegisterOptions,
  listener?: Pick<Listener, 'address'>,
): ServerFields {
  const address = listener?.address();
  const bound = typeof address === 'object' ? address : undefined;
  const port = options.port ?? bound?.port;
  if (!port) {
    throw new LoadBalancerConfigError(
      'register.port',
      'is required when the app listens on no TCP port, on gRPC port 0, or as a microservice of a Nest before 11.1.4',
    );
  }
  const boundHost = bound && !EVERY_ADDRESS.includes(bound.address) ? bound.address : undefined;
  const host = options.host ?? boundHost ?? outwardHost(networkInterfaces());
  return { host, port, secure: options.secure ?? listener instanceof TlsListener };
}

/** The first IPv4 address that another machine could use, else IPv6, else loopback. */
export function outwardHost(interfaces: ReturnType<typeof networkInterfaces>): string {
  const outward = Object.values(interfaces)
    .flatMap((addresses) => addresses ?? [])
    .filter(({ internal, address }) => !internal && !LINK_LOCAL.test(address));
  return (outward.find(({ family }) => family === 'IPv4') ?? outward[0])?.address ?? '127.0.0.1';
}
