import { type Fields, fieldsOf } from '../records';
import type { RpcProtocol } from '../registry';

/** A TCP port of a Service's pods. */
export interface Port {
  /** Empty for the one port that a Service may leave unnamed. */
  readonly name: string;
  readonly appProtocol?: unknown;
  /** Its numbers on the pods. A named target port may have another number in newer pods. */
  readonly targets: readonly number[];
  /** No slice names it: the pods of a headless Service are called on it as through DNS. */
  readonly isUndeclared?: true;
}

/** How a port shows that it is the one for a protocol, the surest sign first. */
export const SIGNS_OF: Readonly<Record<RpcProtocol, readonly ((port: Port) => boolean)[]>> = {
  grpc: [
    ({ name }) => name === 'grpc',
    ({ appProtocol }) => appProtocol === 'grpc',
    ({ appProtocol }) => appProtocol === 'kubernetes.io/h2c',
    // Istio's way to name a port. gRPC-Web is another protocol.
    ({ name }) => /^grpc-(?!web\b)/.test(name),
  ],
  tcp: [({ name }) => name === 'tcp', ({ appProtocol }) => appProtocol === 'tcp'],
};

export function undeclaredPort(number: number): Port {
  return { name: `:${number}`, targets: [number], isUndeclared: true };
}

/** The controller marks the slices of a Service that has no cluster IP. */
export function isHeadless(slice: Fields): boolean {
  return 'service.kubernetes.io/headless' in fieldsOf(fieldsOf(slice.metadata).labels);
}

/** The TCP ports of a slice, or of a Service's `spec`. */
export function portsIn({ ports }: Fields): Port[] {
  return [ports ?? []]
    .flat()
    .map(fieldsOf)
    .filter(({ protocol, port }) => typeof port === 'number' && (protocol ?? 'TCP') === 'TCP')
    .map(({ name, appProtocol, port }) => ({
      name: typeof name === 'string' ? name : '',
      appProtocol,
      targets: [port as number],
    }));
}

/** The ports of all slices, by name. */
export function mergePorts(slices: Iterable<Fields>): Port[] {
  const byName = new Map<string, Port>();
  for (const port of [...slices].flatMap(portsIn)) {
    const targets = new Set([...(byName.get(port.name)?.targets ?? []), ...port.targets]);
    byName.set(port.name, { ...port, targets: [...targets].sort((a, b) => a - b) });
  }
  // Slices that still have a port without its new name are the last of a rollout.
  const unnamed = byName.get('')?.targets ?? [];
  const isRenamed = ({ name, targets }: Port): boolean =>
    name !== '' && targets.some((number) => unnamed.includes(number));
  if ([...byName.values()].some(isRenamed)) byName.delete('');
  return [...byName.values()];
}

export function isSecure({ name, appProtocol }: Port): boolean {
  return name === 'https' || appProtocol === 'https';
}

export function protocolOf(port: Port): unknown {
  return isSecure(port) ? 'https' : (port.appProtocol ?? port.name);
}
