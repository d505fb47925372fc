// What TCP and gRPC each supply. All else about a call is the same for both.
import type { Cancel } from '../../../base/src/door';
import type { Outcome, ResolvedOptions } from '../../../core/src/door';

export type CallHeaders = NonNullable<ResolvedOptions['headers']>;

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
  /** Ends it in good order, and settles once it is gone. Never rejects. */
  close(): Promise<void> | void;
  /** Ends it now, whatever is lost. */
  destroy(): void;
}

export interface Protocol<C extends Connection> {
  readonly name: 'tcp' | 'grpc';
  /** The key in a server's metadata that gives this protocol's port, where it has one of its own. */
  readonly portKey: string;
  /** `serverName` is the name that the server's certificate must have, if not that of its address. */
  connect(address: Address, serverName: string | undefined): C;
  /** The errors have the shape that callers of Nest's plain client expect. */
  connectTimeoutError(address: Address, ms: number): unknown;
  readTimeoutError(ms: number): unknown;
  /** For a request whose connection ended just before it could be written. */
  unopenError(): unknown;
  /** For a call that has outlasted its app. */
  closedError(): unknown;
  /** For a call that a signal has cancelled. */
  cancelError(reason: unknown): unknown;
}

/** Is told what comes of a request. `complete` and `fail` are the last that it hears. */
export interface ReplyListener {
  /** The server has taken the request up, though it has sent no value yet. */
  acknowledge(): void;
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
  /** When the caller of a stream wrote its last message, by the clock. Infinity until it has. */
  readonly writtenAt?: number;
  /** Whether it waits for a server to come up, where another would fail. */
  readonly waitsForServer?: boolean;
  /** A limit that the caller has set in the protocol's own way. It covers a reply's last value too. */
  readonly expiry?: { readonly ms: number; error(): unknown };
  /** Adds those that it does not have yet, before its first attempt. */
  addHeaders(headers: CallHeaders): void;
  /**
   * Writes it to an open connection. `timeLeftMs` is how long we will wait for its first value, and
   * `waitMs` is set if the user wants the server told.
   */
  start(connection: C, listener: ReplyListener, timeLeftMs: number, waitMs?: number): Cancel | void;
  /** A value of its reply as the caller would get it, where the two differ. */
  decode?(value: unknown): unknown;
  /** The error that it fails with when its client is closed. Without one, it may finish. */
  closedError?(): unknown;
}

/** The server's own error, as the HTTP status that it counts as. */
export function errorReply(error: unknown, status: number): Outcome {
  return { kind: 'answered', rejected: true, result: error, status };
}
