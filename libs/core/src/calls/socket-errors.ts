import { isIPv4 } from 'node:net';
import type { Server } from '../servers/server';
import type { OutcomeKind } from './exchange';

interface SocketError {
  readonly code?: unknown;
  readonly syscall?: unknown;
  readonly hostname?: string;
  readonly address?: string;
  readonly port?: number;
  readonly cause?: unknown;
  readonly errors?: unknown;
}

type Listening = Pick<Server, 'host' | 'port' | 'metadata'>;

const DROPPED =
  /^(ECONNRESET|EPIPE|UND_ERR_SOCKET|ERR_HTTP2_(STREAM_ERROR|STREAM_CANCEL|SESSION_ERROR))$/;
const FAILED =
  /^(ECONNREFUSED|ENOTFOUND|EAI_AGAIN|ETIMEDOUT|ECONNABORTED|EHOSTUNREACH|ENETUNREACH|EPROTO|ERR_HTTP2_ERROR|HPE_\w+|UND_ERR_\w+_TIMEOUT|ERR_(SSL|TLS)_\w+|\w*CERT\w*|UNABLE_TO_VERIFY_\w+)$/;
const TIMED_OUT = /^(ETIMEDOUT|ECONNABORTED|UND_ERR_\w+_TIMEOUT)$/;
/** This machine has run out, which would otherwise open the breaker of every server. */
const EXHAUSTED = /^(EMFILE|ENFILE|ENOBUFS|ENOMEM)$/;
/** An option that Node or undici refuses, whichever server it is meant for. */
const BAD_OPTION =
  /^(ERR_(INVALID_ARG_\w+|OUT_OF_RANGE)|ERR_TLS_(INVALID_\w+|PROTOCOL_VERSION_CONFLICT)|ERR_SSL_(NO_CIPHER_MATCH|NO_(CIPHERS|PROTOCOLS)_AVAILABLE|(CA|EE)_\w+_TOO_(SMALL|WEAK))|ERR_OSSL_(PEM|X509)_\w+|UND_ERR_(INVALID_ARG|NOT_SUPPORTED|REQ_CONTENT_LENGTH_MISMATCH))$/;
const MAX_CAUSE_DEPTH = 5;

const beforeConnecting = new WeakSet<object>();

/** Records that `error` ended a connection before anything could be sent on it. */
export function markUnsent(error: object): void {
  beforeConnecting.add(error);
}

/**
 * Classes a network error, found anywhere among the causes. Unset for any other error. `unsent` speaks
 * only of the connection that failed: whether anything was sent before it, the error cannot say.
 */
export function classifySocketError(error: unknown): OutcomeKind | undefined {
  if (!error) return undefined;
  if (hasCode(error, EXHAUSTED) || hasCode(error, BAD_OPTION)) return 'caller';
  if (causesOf(error).some(neverConnected)) return 'unsent';
  if (hasCode(error, DROPPED)) return 'dropped';
  return hasCode(error, FAILED) ? 'failed' : undefined;
}

/** Whether an HTTP client gave up waiting, by the codes of axios, Node and undici. */
export function isTimeout(error: unknown): boolean {
  return hasCode(error, TIMED_OUT);
}

/** Whether a failure to connect names another host or port than `server`'s, as after a redirect. */
export function namesAnother(error: unknown, server: Listening): boolean {
  const { host, port } = server;
  const ports = portsOf(server);
  const isAddress = isIPv4(host);
  return causesOf(error)
    .flatMap((link) => (Array.isArray(link.errors) ? (link.errors as SocketError[]) : link))
    .some((link) => {
      if (link?.syscall === 'getaddrinfo') return (link.hostname ?? host) !== host;
      if (link?.syscall !== 'connect') return false;
      const isElsewhere = isAddress && (link.address ?? host) !== host;
      return isElsewhere || !ports.includes(String(link.port ?? port));
    });
}

/** A server's metadata may list more ports, such as that of gRPC. */
export function portsOf({ port, metadata }: Listening): string[] {
  return [String(port), ...Object.values(metadata)];
}

function hasCode(error: unknown, pattern: RegExp): boolean {
  return causesOf(error).some(({ code }) => typeof code === 'string' && pattern.test(code));
}

/** The error itself, and then its causes. */
export function causesOf(error: unknown): SocketError[] {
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
