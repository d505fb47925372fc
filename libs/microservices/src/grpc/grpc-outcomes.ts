import type { ServiceError } from '@grpc/grpc-js';
import { type Outcome, readGrpcStatus } from '../../../core/src/door';

/**
 * What servers say of a handler that has crashed: Nest, grpc-js, Java, Python and .NET. Their status
 * is `UNKNOWN`, which Nest also gives to an `RpcException` without a code.
 */
const CRASHED =
  /^($|Internal server error|Unknown [Ee]rror|Server method handler threw|Application error processing RPC|Exception calling application|Exception was thrown by handler)/;

const PUSHBACK = 'grpc-retry-pushback-ms';

export function outcomeOf(error: ServiceError, hadHeaders: boolean): Outcome {
  const outcome = { rejected: true, result: error, ...readGrpcStatus(error, hadHeaders) };
  if (outcome.kind !== 'answered') return outcome;
  if (outcome.code === 'UNKNOWN' && !CRASHED.test(error.details))
    return { ...outcome, status: 400 };
  // Like a route that an old version lacks: it says nothing of the server's other methods.
  if (outcome.code === 'UNIMPLEMENTED') return { ...outcome, status: 404 };
  const pushbackMs = pushbackOf(error);
  return pushbackMs === undefined || Number.isNaN(pushbackMs)
    ? outcome
    : { ...outcome, pushbackMs };
}

/** A server says so with a pushback that is negative or unreadable. */
export function forbidsRetry(error: ServiceError): boolean {
  return Number.isNaN(pushbackOf(error));
}

function pushbackOf({ metadata }: ServiceError): number | undefined {
  const [value] = metadata.get(PUSHBACK);
  if (value === undefined) return undefined;
  return /^\d+$/.test(String(value)) ? Number(value) : NaN;
}
