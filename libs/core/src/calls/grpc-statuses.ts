// What the errors of @grpc/grpc-js mean. They are known by their shape, as it is no dependency.
//
// A handler may pass on its own client's error word for word, so the words "no connection" prove
// nothing until it is known that this process wrote them about this server.
import { lookup } from 'node:dns/promises';
import type { Server } from '../servers/server';
import type { Outcome } from './exchange';
import { causesOf, portsOf } from './socket-errors';

export interface GrpcError {
  readonly code: number;
  readonly details: string;
  readonly metadata: { getMap(): object };
}

type Meaning = Pick<Outcome, 'kind' | 'status' | 'code' | 'timedOut' | 'blameless'>;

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

const CALLERS_OWN =
  /^(Cancelled (on client|by parent)|Request message serialization|(Sent|Received|Attempted to send) message|Getting metadata from plugin|"authorization" metadata)/;
const BROKEN = /^(Connection dropped|Call cancelled|Received RST_STREAM|Write error|read E)/;
const NOT_STARTED =
  /^(\w+: )?(No connection established|Name resolution failed|Stream refused by server)/;
/** The app has closed its own channel. */
const CHANNEL_CLOSED = 'Channel closed before call started';
const STILL_QUEUED = /,waiting for (LB pick|name resolution|metadata filters)$/i;

/** For one who has watched the call, and so knows whether the server has sent its headers. */
export function readGrpcStatus(error: GrpcError, hadHeaders: boolean): Meaning {
  const [code, status] = STATUSES[error.code] ?? STATUSES[2]!;
  // A status that comes without earlier headers brings them along, as its metadata.
  const isLocal = !hadHeaders && Object.keys(error.metadata.getMap()).length === 0;
  return { code, ...((isLocal && localMeaning(error, code)) || { kind: 'answered', status }) };
}

/**
 * For one who has only the error. After early headers, a status that the server passes on looks just
 * like a local one, so the call is `unsent` only if the error names the server's own address.
 */
export async function classifyGrpcError(error: GrpcError, server: Server): Promise<Meaning> {
  const meaning = readGrpcStatus(error, false);
  const isUnproved = meaning.kind === 'unsent' && !(await namesServer(error.details, server));
  return isUnproved ? { ...meaning, kind: 'failed' } : meaning;
}

/** Looks among the causes too. */
export function findGrpcError(error: unknown): GrpcError | undefined {
  return (causesOf(error) as unknown[]).find(isGrpcError);
}

function localMeaning({ details }: GrpcError, code: string): Meaning | undefined {
  if (code === 'DEADLINE_EXCEEDED')
    return { kind: STILL_QUEUED.test(details) ? 'unsent' : 'failed', timedOut: true };
  if (CALLERS_OWN.test(details)) return { kind: 'caller' };
  if (BROKEN.test(details)) return { kind: 'dropped' };
  if (code !== 'UNAVAILABLE') return undefined;
  if (details === CHANNEL_CLOSED) return { kind: 'unsent', blameless: true };
  return NOT_STARTED.test(details) ? { kind: 'unsent' } : undefined;
}

async function namesServer(details: string, server: Server): Promise<boolean> {
  const [, host, port] =
    /for target (?:dns:(?:\/\/[^/]*\/)?)?(\S+):(\d+)/.exec(details) ??
    /connect E\w+ (\S+):(\d+)/.exec(details) ??
    [];
  if (!port || !portsOf(server).includes(port)) return false;
  if (host === server.host) return true;
  // grpc-js names the address that it tried, and the list may hold a host name.
  const addresses = await lookup(server.host, { all: true }).catch(() => []);
  return addresses.some(({ address }) => address === host);
}

function isGrpcError(error: unknown): error is GrpcError {
  const { code, details, metadata } = error as Partial<GrpcError>;
  const hasShape = typeof details === 'string' && typeof metadata?.getMap === 'function';
  return hasShape && typeof code === 'number' && code in STATUSES;
}
