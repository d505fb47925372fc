import { randomUUID } from 'node:crypto';
import type { EventEmitter } from 'node:events';
import type { Etcd3, IOptions } from 'etcd3';
import { onAbort } from '../../../base/src/door';
import type { TlsOptions } from '../connection-options';
import { KVStoreError } from '../kv/kv-store';
import type { Line } from '../kv/line';
import { driver } from './driver';

/** A backstop: etcd gives up on a request after 7 s, and the heartbeat finds a silent server. */
const CALL_DEADLINE_MS = 10_000;

const GRPC = { cancelled: 1, deadlineExceeded: 4, denied: 7, unavailable: 14, unauthenticated: 16 };
const LINE_FAULTS = [GRPC.cancelled, GRPC.deadlineExceeded, GRPC.unavailable];
const LOGIN_FAULT = /authentication failed|user name is empty|revision .*is old/;

interface GrpcError extends Error {
  readonly code?: number;
  readonly details?: string;
}

/** What grpc-js shows a `callInvocationTransformer` of a call that is about to start. */
interface Invocation {
  readonly call: EventEmitter & { cancel(): void };
  readonly metadata: { set(key: string, value: string): void };
  readonly callback?: (error: Error | null, response: unknown) => void;
}

/**
 * An etcd3 client of one host, for its plain RPCs only. Its watchers lose events and its leases and
 * calls outlive `close()`, so this client is reduced to one that ends with its line.
 */
export function createClient(line: Line, tls: TlsOptions | undefined, token: () => string): Etcd3 {
  const callInvocationTransformer = (invocation: Invocation): Invocation => {
    const { call, metadata, callback } = invocation;
    // etcd3's own login leaks a connection, and does not renew the token of a stream.
    if (token()) metadata.set('token', token());
    // Without this, a member that is cut off from the others keeps a watch open and silent.
    metadata.set('hasleader', 'true');
    call.once(
      'status',
      onAbort(line.signal, () => call.cancel()),
    );
    // etcd3 passes on an error of another class. It meets its own with retries and a 5 s breaker.
    const translated: Invocation['callback'] = (error, response) =>
      callback?.(error && translate(error, line), response);
    return { ...invocation, callback: translated };
  };

  const client = new (driver().Etcd3)({
    hosts: line.host.id,
    credentials: tls && credentialsFrom(tls),
    defaultCallOptions: ({ isStream }) =>
      isStream ? {} : { deadline: Date.now() + CALL_DEADLINE_MS },
    grpcOptions: {
      callInvocationTransformer,
      // Channels with equal options share a socket. So this line's channels, one for each service,
      // all use the socket that the heartbeat tests, and never the dead socket of an earlier line.
      'nestjs-ribbon.line': randomUUID(),
      'grpc.max_receive_message_length': -1,
      'grpc.enable_http_proxy': 0,
      'grpc.service_config_disable_resolution': 1,
      ...(tls?.servername && { 'grpc.ssl_target_name_override': tls.servername }),
    },
  });
  onAbort(line.signal, () => client.close());
  return client;
}

/** Also drops the line, if the fault lies with the host and not with the request. */
export function translate(error: GrpcError, line: Line): KVStoreError {
  const { code = 0, details: message = error.message } = error;
  const isDenied = code === GRPC.denied || code === GRPC.unauthenticated;
  if (isDenied || LOGIN_FAULT.test(message)) {
    const advice = `${message}; check the "auth" option and the user's roles`;
    return new KVStoreError('ERR_KV_DENIED', advice, { cause: error });
  }
  if (LINE_FAULTS.includes(code)) return line.drop(new Error(message, { cause: error }));
  return new KVStoreError('ERR_KV_REFUSED', message, { cause: error });
}

/** Whether etcd answered with an error that says this. */
export function says(error: unknown, words: RegExp): boolean {
  return error instanceof KVStoreError && words.test(error.message);
}

function credentialsFrom({ ca, cert, key }: TlsOptions): IOptions['credentials'] {
  const [rootCertificate, certChain, privateKey] = [ca, cert, key].map((pem) =>
    pem === undefined ? undefined : Buffer.from(pem),
  );
  // The types demand a `ca`; gRPC uses Node's own without one.
  return { rootCertificate: rootCertificate!, certChain, privateKey };
}
