// Nest's gRPC server and the calls of grpc-js are known by their shape, as both are optional.
import type { EventEmitter } from 'node:events';
import type { IncomingRequest } from '../options/propagate-options';
import { emitInScope } from './emit-in-scope';
import type { RequestReader } from './request-reader';

interface GrpcCall extends EventEmitter {
  readonly metadata: { toJSON(): Record<string, (string | Buffer)[]> };
  /** Of a call whose answer is a stream. */
  readonly writableEnded?: boolean;
  getDeadline(): Date | number;
}

interface MethodDefinition {
  readonly path: string;
  readonly options?: { readonly idempotency_level?: string };
}

/** `respond` is given unless the answer is a stream. */
type Method = (call: GrpcCall, respond?: (...results: unknown[]) => void) => unknown;

export interface GrpcServer {
  createServiceMethod(handler: unknown, definition: MethodDefinition, ...rest: unknown[]): Method;
}

export function isGrpcServer(server: object): server is GrpcServer {
  return 'createServiceMethod' in server;
}

/** Opens a scope for each call of every kind, around its guards, pipes, handler and subscription. */
export function serveGrpcInScope(server: GrpcServer, reader: RequestReader): void {
  const create = server.createServiceMethod.bind(server);
  server.createServiceMethod = (handler, definition, ...rest) =>
    inScope(create(handler, definition, ...rest), definition, reader);
}

function inScope(method: Method, definition: MethodDefinition, reader: RequestReader): Method {
  const isSafe = definition.options?.idempotency_level === 'NO_SIDE_EFFECTS';
  return (call, respond) => {
    // gRPC's deadline is for the whole of a streamed answer.
    const hasEnded = (): boolean => call.writableEnded === true;
    const served = reader.read(
      { headers: headersOf(call), url: definition.path },
      {
        isSafe,
        timeoutMs: Math.max(0, Number(call.getDeadline()) - Date.now()),
        hasBegunAnswer: hasEnded,
      },
    );
    // grpc-js says this of every call that closes, even of one that was answered.
    call.on('cancelled', () => (hasEnded() ? served.answered() : served.hungUp()));
    emitInScope(call, served);
    const answer = (...results: unknown[]): void => {
      served.answered();
      respond!(...results);
    };
    return served.run(() => method(call, respond && answer));
  };
}

/** As they stand on the wire, where a binary value is in base64. */
function headersOf({ metadata }: GrpcCall): IncomingRequest['headers'] {
  const asText = (value: string | Buffer): string =>
    typeof value === 'string' ? value : value.toString('base64');
  return Object.fromEntries(
    Object.entries(metadata.toJSON()).map(([name, values]) => [
      name,
      values.map(asText).join(', '),
    ]),
  );
}
