// What TCP and gRPC each supply. All else about a call is the same for both.
import type { Cancel } from '../../../base/src/door';
import type { Outcome } from '../../../core/src/door';

export interface Address {
  readonly host: string;
  readonly port: number;
  /** `host:port`, with an IPv6 host in brackets. */
  readonly id: string;
}

/** One connection to one server. It never reconnects, so its fate is that of its own calls alone. */
export interface Connection {
  /** Settles once a request can be written, or with the reason why none ever can. */
  readonly opened: Promise<void>;
  /** Whether a request would be written at once. */
  readonly isOpen: boolean;
  close(): void;
}

export interface Protocol<C extends Connection> {
  /** The key in a server's metadata that gives this protocol's port, where it has one of its own. */
  readonly portKey: string;
  /** `serverName` is the name that the server's certificate must have, if not that of its address. */
  connect(address: Address, serverName: string | undefined): C;
  /** The errors have the shape that callers of Nest's plain client expect. */
  connectTimeoutError(address: Address, ms: number): unknown;
  readTimeoutError(ms: number): unknown;
  closedError(): unknown;
}

/** Is told what comes of a request. `complete` and `fail` are the last that it hears. */
export interface ReplyListener {
  next(value: unknown): void;
  /** A last value that comes with the end saves the caller's reply from being treated as a stream. */
  complete(...last: [] | [unknown]): void;
  fail(outcome: Outcome): void;
}

export interface Request<C extends Connection> {
  readonly route: string;
  readonly idempotent: boolean;
  readonly safe: boolean;
  /** False if no server may get it once another may have. */
  readonly replayable: boolean;
  /** No reply comes: it is complete once it has been written. */
  readonly isEvent?: boolean;
  /** The caller sets its pace, so `readTimeoutMs` does not apply. */
  readonly isStreamed?: boolean;
  /** A limit that the caller has set in the protocol's own way. It covers a reply's last value too. */
  readonly expiry?: { readonly ms: number; error(): unknown };
  /** Writes it to an open connection. `timeLeftMs` is how long we will wait for its first value. */
  start(connection: C, listener: ReplyListener, timeLeftMs: number): Cancel | void;
}

/** The server's own error, as the HTTP status that it counts as. */
export function errorReply(error: unknown, status: number): Outcome {
  return { kind: 'answered', rejected: true, result: error, status };
}
