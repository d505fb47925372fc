import type { OutcomeKind } from './exchange';

interface SocketError {
  readonly code?: unknown;
  readonly syscall?: unknown;
  readonly cause?: unknown;
  readonly errors?: unknown;
}

const DROPPED = /^(ECONNRESET|EPIPE|UND_ERR_SOCKET)$/;
const FAILED =
  /^(ECONNREFUSED|ENOTFOUND|EAI_AGAIN|ETIMEDOUT|ECONNABORTED|EHOSTUNREACH|ENETUNREACH|EPROTO|HPE_\w+|UND_ERR_\w+_TIMEOUT|ERR_(SSL|TLS)_\w+|\w*CERT\w*|UNABLE_TO_VERIFY_\w+)$/;
const TIMED_OUT = /^(ETIMEDOUT|ECONNABORTED|UND_ERR_\w+_TIMEOUT)$/;
/** This machine has run out, which would otherwise open the breaker of every server. */
const EXHAUSTED = /^(EMFILE|ENFILE|ENOBUFS|ENOMEM)$/;
const MAX_CAUSE_DEPTH = 5;

const beforeConnecting = new WeakSet<object>();

/** Records that `error` ended a connection before anything could be sent on it. */
export function markUnsent(error: object): void {
  beforeConnecting.add(error);
}

/** Classes a network error, found anywhere among the causes. Unset for any other error. */
export function classifySocketError(error: unknown): OutcomeKind | undefined {
  const chain = causesOf(error);
  const hasCode = (pattern: RegExp): boolean =>
    chain.some(({ code }) => typeof code === 'string' && pattern.test(code));
  if (hasCode(EXHAUSTED)) return 'caller';
  if (chain.some(neverConnected)) return 'unsent';
  if (hasCode(DROPPED)) return 'dropped';
  return hasCode(FAILED) ? 'failed' : undefined;
}

/** Whether an HTTP client gave up waiting, by the codes of axios, Node and undici. */
export function isTimeout(error: unknown): boolean {
  return causesOf(error).some(({ code }) => typeof code === 'string' && TIMED_OUT.test(code));
}

function causesOf(error: unknown): SocketError[] {
  const chain: SocketError[] = [];
  for (let link = error; link && typeof link === 'object'; link = (link as SocketError).cause) {
    if (chain.push(link) === MAX_CAUSE_DEPTH) break;
  }
  return chain;
}

function neverConnected(error: SocketError): boolean {
  const { syscall, code, errors } = error;
  // A host with several addresses fails with one error for each.
  if (Array.isArray(errors) && errors.length > 0 && errors.every((e) => e?.syscall === 'connect')) {
    return true;
  }
  return (
    beforeConnecting.has(error) ||
    syscall === 'connect' ||
    syscall === 'getaddrinfo' ||
    code === 'UND_ERR_CONNECT_TIMEOUT'
  );
}
