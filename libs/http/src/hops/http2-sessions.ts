import http2, { type ClientHttp2Session, type ClientHttp2Stream } from 'node:http2';
import net, { type Socket } from 'node:net';
import tls from 'node:tls';
import { isDeepStrictEqual } from 'node:util';
import type { ConnectWatch } from './connecting';

/** axios's `http2Options`. */
export type SessionOptions = http2.SecureClientSessionOptions & { sessionTimeout?: number | null };

/** As in axios. */
const DEFAULT_IDLE_MS = 1000;

/** One connection. It closes when it has been idle, and meanwhile does not hold the process open. */
export class Http2Connection {
  /** Whether it has carried an answer. */
  hasServed = false;
  #streams = 0;
  #idleTimer: NodeJS.Timeout | undefined;

  constructor(
    readonly session: ClientHttp2Session,
    readonly options: SessionOptions,
  ) {
    // Each of its streams is told too.
    session.on('error', () => {}).once('close', () => clearTimeout(this.#idleTimer));
  }

  get isOpen(): boolean {
    return !this.session.closed && !this.session.destroyed;
  }

  request(headers: http2.OutgoingHttpHeaders, endStream: boolean): ClientHttp2Stream {
    const stream = this.session.request(headers, { endStream });
    clearTimeout(this.#idleTimer);
    if (this.#streams++ === 0) this.session.ref();
    return stream
      .once('response', () => (this.hasServed = true))
      .once('close', () => --this.#streams === 0 && this.#rest());
  }

  #rest(): void {
    if (this.session.destroyed) return;
    const { sessionTimeout = DEFAULT_IDLE_MS } = this.options;
    this.session.unref();
    if (sessionTimeout === null) return;
    this.#idleTimer = setTimeout(() => this.session.close(), sessionTimeout).unref();
  }
}

/** A connection for each origin and set of options. */
export class Http2Sessions {
  readonly #byOrigin = new Map<string, Set<Http2Connection>>();

  constructor(private readonly connects: ConnectWatch) {}

  get(origin: string, options: SessionOptions): Http2Connection {
    for (const connection of this.#byOrigin.get(origin) ?? []) {
      if (connection.isOpen && isDeepStrictEqual(connection.options, options)) return connection;
    }
    return this.#open(origin, options);
  }

  /** Calls in flight finish first. */
  close(): void {
    for (const connections of this.#byOrigin.values()) {
      for (const { session } of connections) session.close();
    }
  }

  #open(origin: string, options: SessionOptions): Http2Connection {
    const createConnection = (url: URL): Socket =>
      this.connects.watch(connect(url, options), url.host);
    const session = http2.connect(origin, { createConnection, ...options });
    const connection = new Http2Connection(session, options);
    const connections = this.#byOrigin.get(origin) ?? new Set();
    this.#byOrigin.set(origin, connections.add(connection));
    session.once('close', () => {
      connections.delete(connection);
      if (connections.size === 0) this.#byOrigin.delete(origin);
    });
    return connection;
  }
}

function connect(url: URL, options: SessionOptions): Socket {
  const host = url.hostname.replace(/^\[|\]$/g, '');
  if (url.protocol === 'http:') return net.connect({ host, port: +url.port || 80, ...options });
  const servername = net.isIP(host) ? undefined : host;
  return tls.connect({
    host,
    port: +url.port || 443,
    servername,
    ALPNProtocols: ['h2'],
    ...options,
  });
}
