// What the errors of @grpc/grpc-js mean. They are known by their shape, as it is no dependency.
import type { Server } from '../servers/server';
import type { Outcome } from './exchange';
import { causesOf, namesAnother } from './socket-errors';

interface GrpcError {
  readonly code: number;
  readonly details: string;
  readonly metadata: { getMap(): object };
}

type Meaning = Pick<Outcome, 'kind' | 'status' | 'code' | 'timedOut'>;

/** By their number, each with the HTTP status that it counts as when a server has sent it. */
const STATUSES: readonly (readonly [name: string, status: number])[] = [
  ['OK', 200],
  ['CANCELLED', 499],
  ['UNKNOWN', 500],
  ['INVALID_ARGUMENT', 400],
  ['DEADLINE_EXCEEDED', 504],
  ['NOT_FOUND', 404],
  ['ALREADY_EXISTS', 409],
  ['PERMISSION_DENIED', 403],
  ['RESOURCE_EXHAUSTED', 429],
  ['FAILED_PRECONDITION', 400],
  ['ABORTED', 409],
  ['OUT_OF_RANGE', 400],
  ['UNIMPLEMENTED', 501],
  ['INTERNAL', 500],
  ['UNAVAILABLE', 503],
  ['DATA_LOSS', 500],
  ['UNAUTHENTICATED', 401],
];

const NOT_CONNECTED = /^(\w+: )?(No connection established|Name resolution failed)/;
const BROKEN = /^(Connection dropped|Call cancelled|Received RST_STREAM|Write error|read E)/;
const CALLERS_OWN =
  /^(Cancelled on client|Request message serialization|(Sent|Received|Attempted to send) message)/;

/** Unset for an error that is not gRPC's. */
export function classifyGrpcError(error: unknown, server: Server): Meaning | undefined {
  const found = (causesOf(error) as unknown[]).find(isGrpcError);
  if (!found) return undefined;
  const [code, status] = STATUSES[found.code]!;
  // A server may pass on an error of its own client word for word, but adds headers to it.
  const isLocal = Object.keys(found.metadata.getMap()).length === 0;
  return {
    code,
    ...((isLocal && localMeaning(found, code, server)) || { kind: 'answered', status }),
  };
}

function localMeaning({ details }: GrpcError, code: string, server: Server): Meaning | undefined {
  if (code === 'DEADLINE_EXCEEDED') return { kind: 'failed', timedOut: true };
  if (CALLERS_OWN.test(details)) return { kind: 'caller' };
  if (BROKEN.test(details)) return { kind: 'dropped' };
  if (code !== 'UNAVAILABLE' || !NOT_CONNECTED.test(details)) return undefined;
  return { kind: isOfAnother(details, server) ? 'failed' : 'unsent' };
}

/** A server that has sent its headers early passes an error on without any. */
function isOfAnother(details: string, server: Server): boolean {
  const target = /for target (\S+)/.exec(details)?.[1];
  if (target) return !target.includes(server.host);
  const [, address, port] = /connect E\w+ (\S+):(\d+)/.exec(details) ?? [];
  return namesAnother({ syscall: 'connect', address, port }, server);
}

function isGrpcError(error: unknown): error is GrpcError {
  const { code, details, metadata } = error as Partial<GrpcError>;
  const hasShape = typeof details === 'string' && typeof metadata?.getMap === 'function';
  return hasShape && typeof code === 'number' && code in STATUSES;
}
