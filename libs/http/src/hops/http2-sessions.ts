import {
  type ClientHttp2Session,
  type ClientHttp2Stream,
  connect,
  type OutgoingHttpHeaders,
  type SecureClientSessionOptions,
} from 'node:http2';
import net, { type Socket } from 'node:net';
import tls from 'node:tls';
import { isDeepStrictEqual } from 'node:util';
import { Liveness } from '../../../core/src/door';
import { type ConnectWatch, TCP_KEEP_ALIVE_MS } from './connecting';

/** axios's `http2Options`. */
export type SessionOptions = SecureClientSessionOptions & { sessionTimeout?: number | null };

/** As in axios. */
const DEFAULT_IDLE_MS = 1000;

/** One connection. It closes when it has been idle, and meanwhile does not hold the process open. */
export class Http2Connection {
  /** Whether it has carried an answer. */
  hasServed = false;
  readonly liveness = new Liveness(performance);
  #bytesHeard = 0;
  #streams = 0;
  #isRetired = false;
  /** The last that the server may have acted on, once it has sent a GOAWAY. */
  #lastStreamId = Infinity;
  #idleTimer: NodeJS.Timeout | undefined;

  constructor(
    readonly session: ClientHttp2Session,
    readonly options: SessionOptions,
    /** Unset if the options make their own. */
    readonly socket: Socket | undefined,
  ) {
    // Each of its streams is told too.
    session.on('error', () => {}).once('close', () => clearTimeout(this.#idleTimer));
    session.on('goaway', (_, lastStreamId: number) => (this.#lastStreamId = lastStreamId));
    // Node may refuse its first request, and then no stream would ever start the timer.
    this.#rest();
  }

  get isOpen(): boolean {
    return !this.session.closed && !this.session.destroyed;
  }

  get takesRequests(): boolean {
    return this.isOpen && !this.#isRetired;
  }

  /** Unset once it has been destroyed. */
  get bytesRead(): number | undefined {
    return this.session.destroyed ? undefined : this.session.socket?.bytesRead;
  }

  /** Whether the server has said that it has not acted on `stream`, and never will (RFC 9113, 8.7). */
  hasIgnored({ id = 0 }: ClientHttp2Stream): boolean {
    return id > this.#lastStreamId;
  }

  /** It takes no further call, and ends after its last, even if it is dead. */
  retire(): void {
    this.#isRetired = true;
    if (this.#streams === 0) this.#rest();
  }

  /** Calls in flight finish first. Node's own `close` would fail those that it has not yet sent. */
  close(): void {
    if (this.#streams > 0) this.retire();
    else if (this.takesRequests) this.session.close();
  }

  request(headers: OutgoingHttpHeaders, endStream: boolean): ClientHttp2Stream {
    const stream = this.session.request(headers, { endStream });
    this.#listen();
    this.liveness.sent();
    clearTimeout(this.#idleTimer);
    if (this.#streams++ === 0) this.session.ref();
    return stream
      .once('response', () => (this.hasServed = true))
      .once('close', () => {
        this.#listen();
        if (--this.#streams === 0) this.#rest();
      });
  }

  /** Node tells nobody of each frame, so the count of bytes shows whether any has come. */
  #listen(): void {
    const { bytesRead = this.#bytesHeard } = this;
    if (bytesRead !== this.#bytesHeard) this.liveness.heard();
    this.#bytesHeard = bytesRead;
  }

  #rest(): void {
    const { session } = this;
    if (session.destroyed) return;
    const { sessionTimeout = DEFAULT_IDLE_MS } = this.options;
    session.unref();
    clearTimeout(this.#idleTimer);
    if (this.#isRetired) {
      // An orderly close would wait for the server, and an end at once would lose the last stream's reset.
      this.#idleTimer = setTimeout(() => session.destroy(), DEFAULT_IDLE_MS).unref();
    } else if (sessionTimeout !== null) {
      this.#idleTimer = setTimeout(() => session.close(), sessionTimeout).unref();
    }
  }
}

/** A connection for each origin and set of options. */
export class Http2Sessions {
  readonly #byOrigin = new Map<string, Set<Http2Connection>>();

  constructor(private readonly connects: ConnectWatch) {}

  get(origin: string, options: SessionOptions, followsSilence = false): Http2Connection {
    for (const connection of this.#byOrigin.get(origin) ?? []) {
      if (!connection.takesRequests) continue;
      if (this.connects.isTooOld(connection.socket)) connection.close();
      else if (followsSilence && connection.liveness.isDoubtedAfter('silence')) connection.retire();
      else if (isDeepStrictEqual(connection.options, options)) return connection;
    }
    return this.#open(origin, options);
  }

  /** Closes those whose origin ends so. Calls in flight finish first. */
  close(suffix = ''): void {
    for (const [origin, connections] of this.#byOrigin) {
      if (!origin.endsWith(suffix)) continue;
      for (const connection of connections) connection.close();
    }
  }

  #open(origin: string, options: SessionOptions): Http2Connection {
    let socket: Socket | undefined;
    const createConnection = (url: URL): Socket => {
      const host = url.hostname.replace(/^\[|\]$/g, '');
      const secure = url.protocol === 'https:';
      const port = Number(url.port) || (secure ? 443 : 80);
      socket = secure
        ? connectSecurely(host, port, options)
        : net.connect({ host, port, ...options });
      socket.setKeepAlive(true, TCP_KEEP_ALIVE_MS);
      return this.connects.watch(socket, host, port);
    };
    const session = connect(origin, { createConnection, ...options });
    const connection = new Http2Connection(session, options, socket);
    const connections = this.#byOrigin.get(origin) ?? new Set();
    this.#byOrigin.set(origin, connections.add(connection));
    session.once('close', () => {
      connections.delete(connection);
      if (connections.size === 0) this.#byOrigin.delete(origin);
    });
    return connection;
  }
}

function connectSecurely(host: string, port: number, options: SessionOptions): Socket {
  const servername = net.isIP(host) ? undefined : host;
  return tls.connect({ host, port, servername, ALPNProtocols: ['h2'], ...options });
}
