import http, { type ClientRequest, type IncomingMessage, type RequestOptions } from 'node:http';
import https from 'node:https';
import type { Socket } from 'node:net';
import { Readable } from 'node:stream';
import { classifySocketError } from '../../../core/src/door';
import type { AxiosRequest } from '../axios-types';
import type { AgentSet } from './agents';
import { neverConnected } from './connecting';
import { connectionReset, hasLongBody, type Hop, pathOf } from './hop';
import { closeDoubted, reportUnanswered, socketsIn, watchSockets } from './idle-sockets';
import { watchUpload } from './upload-watch';

/** Node frames no body of these methods unless it is told to, so the server would see none. */
const UNFRAMED = /^(GET|HEAD|DELETE|OPTIONS|TRACE)$/;

type Options = RequestOptions & { maxBodyLength?: number };

/**
 * Sends one hop with Node's client, as the `transport` of axios's adapter. In that place axios would
 * use follow-redirects, whose time limits and `responseUrl` it therefore provides.
 */
export class Http1Sender {
  #options!: Options;
  #sent: ClientRequest | undefined;
  #timer: NodeJS.Timeout | undefined;

  constructor(
    private readonly config: AxiosRequest,
    private readonly hop: Hop,
    private readonly agents: AgentSet,
  ) {}

  /** axios calls it. */
  request(options: Options, respond: (response: IncomingMessage) => void): ClientRequest {
    const { config, hop, agents } = this;
    const secure = options.protocol === 'https:';
    const agent = secure ? 'httpsAgent' : 'httpAgent';
    if (!options.agent || !(config[agent] || config.proxy)) options.agent = agents[agent];
    else watchSockets(options.agent);
    options.path = pathOf(options.path!, config, hop);
    this.#options = Object.assign(options, hop.plan.nodeOptions);
    if (hop.plan.followsSilence) closeDoubted(idleSocketsFor(options), 'silence');
    const sent = (secure ? https : http).request(options, (response) =>
      respond(this.#receive(sent, response)),
    );
    this.#sent = sent;
    hop.made = true;
    sent.on('upgrade', refuseUpgrade);
    if (config.timeout) this.#limitTime(sent, parseInt(String(config.timeout), 10));
    if (hop.plan.upload) this.#prepareUpload(sent);
    if (hasLongBody(config)) hop.uploadWatch = watchUpload(agents.clock, sent);
    return sent;
  }

  /** Tells the hop what became of a request that has failed. */
  explain(error: unknown): void {
    const sent = this.#sent;
    if (!sent || this.hop.answered) return;
    this.hop.unsent = neverConnected(sent.socket);
    this.hop.loss = reportUnanswered(sent.socket, classifySocketError(error) === 'dropped');
  }

  #receive(sent: ClientRequest, response: IncomingMessage): IncomingMessage {
    const { config, hop } = this;
    const { statusCode: status = 0, headers } = response;
    hop.answered = true;
    clearTimeout(this.#timer);
    if (hop.isRedirect(status, headers)) {
      const sentHeaders = this.#options.headers as http.OutgoingHttpHeaders;
      hop.redirect = { status, headers, url: this.#url(), sentHeaders, request: sent };
      // Only once axios has its answer, because it ignores that of a destroyed request.
      queueMicrotask(() => sent.destroy());
      // Without a status, which no `validateStatus` is asked about.
      return Object.assign(Readable.from([]), { headers: {} }) as IncomingMessage;
    }
    hop.plan.upload?.release();
    // Node takes a reset for the end of a body that has no length.
    if (config.responseType === 'stream') {
      sent.once('error', () => response.complete || response.destroy(connectionReset('aborted')));
    } else if (headers['content-encoding']) {
      reportDecodingErrors(response, sent);
    }
    if (config.maxRedirects === 0) return response;
    if (config.timeout) this.#cutWhenStalled(sent);
    return Object.assign(response, { responseUrl: this.#url(), redirects: [] });
  }

  /** The path is a whole URL when it is sent to a proxy. */
  #url(): string {
    const { protocol, hostname, port, path } = this.#options;
    if (!path!.startsWith('/')) return path!;
    const host = hostname!.includes(':') ? `[${hostname}]` : hostname;
    return `${protocol}//${host}${port ? `:${port}` : ''}${path}`;
  }

  /** Node's own limit, which axios sets and listens for, is one on silence and starts once connected. */
  #limitTime(sent: ClientRequest, timeoutMs: number): void {
    if (!(timeoutMs > 0 && timeoutMs < Infinity)) return;
    const timer = setTimeout(() => sent.emit('timeout'), this.hop.timeLeft(timeoutMs));
    this.#timer = timer;
    sent.once('close', () => clearTimeout(timer));
    // While it connects, a socket would go by its agent's limit on idleness.
    sent.once('socket', (socket: Socket) => socket.connecting && socket.setTimeout(timeoutMs));
  }

  #cutWhenStalled(sent: ClientRequest): void {
    sent.removeAllListeners('timeout').once('timeout', () => {
      this.hop.stalled = true;
      sent.socket?.destroy();
    });
  }

  #prepareUpload(sent: ClientRequest): void {
    const { follows, upload } = this.hop.plan;
    const isFramed = sent.hasHeader('content-length') || sent.hasHeader('transfer-encoding');
    if (!isFramed && !sent.headersSent && UNFRAMED.test(sent.method)) {
      sent.setHeader('Transfer-Encoding', 'chunked');
    }
    const { maxBodyLength = Infinity } = this.#options;
    if (maxBodyLength < Infinity) limitLength(sent, maxBodyLength);
    // A 307 or 308 would need the whole body again.
    if (follows) return;
    sent.once('socket', (socket: Socket) => {
      if (!socket.connecting) return upload!.release();
      socket.once('encrypted' in socket ? 'secureConnect' : 'connect', () => upload!.release());
    });
  }
}

function idleSocketsFor({ agent, hostname, port, protocol }: Options): Socket[] {
  const prefix = `${hostname}:${port || (protocol === 'https:' ? 443 : 80)}:`;
  return socketsIn((agent as http.Agent | undefined)?.freeSockets, prefix);
}

/** Without a listener Node would close the connection in silence, and the call would never end. */
function refuseUpgrade(this: ClientRequest, _: IncomingMessage, socket: Socket): void {
  socket.destroy();
  const error = new Error('The server has switched to another protocol');
  this.emit('error', Object.assign(error, { code: 'EPROTO' }));
}

/** Older versions of axios leave the limit on a stream to follow-redirects. */
function limitLength(sent: ClientRequest, left: number): void {
  const write = sent.write.bind(sent) as (chunk: Buffer) => boolean;
  sent.write = (chunk: Buffer) => {
    if ((left -= chunk.length) >= 0) return write(chunk);
    const error = new Error('Request body larger than maxBodyLength limit');
    sent.destroy(Object.assign(error, { code: 'ERR_FR_MAX_BODY_LENGTH_EXCEEDED' }));
    return false;
  };
}

/**
 * Older versions of axios ignore a decoder's error once Node is done with the request, and the call
 * would never end. They do hear of the request's errors.
 */
function reportDecodingErrors(source: Readable, sent: ClientRequest): void {
  const pipe = source.pipe.bind(source);
  source.pipe = (next, options) => {
    // Later, so that a version which does report the error is first.
    next.once('error', (error) => setImmediate(() => sent.emit('error', error)));
    if (next instanceof Readable) reportDecodingErrors(next, sent);
    return pipe(next, options);
  };
}
