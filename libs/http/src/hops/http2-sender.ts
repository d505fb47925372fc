import type { OutgoingHttpHeaders, RequestOptions } from 'node:http';
import { type ClientHttp2Stream, constants } from 'node:http2';
import { isIP } from 'node:net';
import type { Readable } from 'node:stream';
import { classifySocketError, isTimeout } from '../../../core/src/door';
import type { AxiosRequest } from '../axios-types';
import type { AgentSet } from './agents';
import { connectionReset, hasLongBody, type Hop } from './hop';
import { Http2Body } from './http2-body';
import type { Http2Connection, SessionOptions } from './http2-sessions';
import { type UploadState, UploadWatch } from './upload-watch';

/** A server refuses a stream on its headers, long before flow control has let this much through. */
const MAX_REFUSABLE_BYTES = 2 ** 20;

/**
 * Sends one hop over HTTP/2, as the `transport` of axios's adapter. axios's own leaves a call hanging
 * when its connection closes before the answer, and takes a cut body for a whole one.
 */
export class Http2Sender {
  #connection: Http2Connection | undefined;
  #stream: ClientHttp2Stream | undefined;
  #wasReused = false;
  /** How much the connection had received when the request was made. */
  #bytesRead: number | undefined;

  constructor(
    private readonly config: AxiosRequest,
    private readonly hop: Hop,
    private readonly agents: AgentSet,
  ) {}

  /** axios calls it. */
  request(options: RequestOptions, respond: (response: Readable) => void): ClientHttp2Stream {
    const { hostname, port, protocol, method, path } = options;
    const origin = `${protocol}//${hostname!.includes(':') ? `[${hostname}]` : hostname}:${port}`;
    const { followsSilence } = this.hop.plan;
    const connection = this.agents.http2Sessions.get(
      origin,
      this.#sessionOptions(options),
      followsSilence,
    );
    const headers = {
      ...withAuthority(options.headers as OutgoingHttpHeaders),
      ':method': method,
      ':path': path!,
    };
    const stream = connection.request(headers, !this.config.data);
    this.#connection = connection;
    this.#stream = stream;
    this.#wasReused = connection.hasServed;
    this.#bytesRead = connection.bytesRead;
    this.hop.made = true;
    const body = new Http2Body(stream);
    this.#watchUpload(stream);
    stream.once('response', ({ ':status': statusCode, ...received }) => {
      this.hop.answered = true;
      this.hop.plan.upload?.release();
      respond(Object.assign(body.open(), { statusCode, headers: received }));
    });
    return stream.once('close', () => {
      if (!this.hop.answered && !stream.errored)
        stream.emit('error', connectionReset('socket hang up'));
    });
  }

  /** Tells the hop what became of a request that has failed. */
  explain(error: unknown): void {
    const stream = this.#stream;
    if (!stream || this.hop.answered) return;
    const connection = this.#connection!;
    this.hop.unsent =
      stream.pending ||
      stream.rstCode === constants.NGHTTP2_REFUSED_STREAM ||
      connection.hasIgnored(stream);
    const wasCut =
      connection.hasIgnored(stream) ||
      (!connection.isOpen && classifySocketError(error) === 'dropped');
    // A slow answer is no sign of a dead connection while others arrive on it.
    const isUnheard = connection.bytesRead === this.#bytesRead;
    const minSilenceMs = !isUnheard ? Infinity : isTimeout(error) ? 0 : undefined;
    if (connection.liveness.isSilent(minSilenceMs)) connection.retire();
    if (this.#wasReused) this.hop.loss = connection.liveness.lossOf(wasCut, minSilenceMs);
  }

  #sessionOptions({ lookup }: RequestOptions): SessionOptions {
    const { headers, http2Options } = this.config;
    const name = String(headers.get('host') ?? '').replace(/:\d+$/, '');
    const isName = name && !name.startsWith('[') && !isIP(name);
    return { ...(isName && { servername: name }), ...http2Options, ...(lookup && { lookup }) };
  }

  #uploadState(stream: ClientHttp2Stream): UploadState | undefined {
    if (stream.destroyed || this.hop.answered) return undefined;
    const { pending, writableLength, writableEnded } = stream;
    const waitsFor =
      pending || writableLength > 0 ? 'server' : writableEnded ? undefined : 'caller';
    // Of one long write, only the connection shows how much has gone. A frozen server stalls all of it.
    return { taken: this.#connection!.socket?.bytesWritten ?? 0, waitsFor };
  }

  #watchUpload(stream: ClientHttp2Stream): void {
    // axios gives up by `close()`, which would tell the server that a cut upload is complete.
    const close = stream.close.bind(stream);
    stream.close = (code, done) =>
      code === undefined ? stream.destroy(givenUp()) : close(code, done);
    if (hasLongBody(this.config))
      this.hop.uploadWatch = new UploadWatch(this.agents.clock, () => this.#uploadState(stream));
    const { upload } = this.hop.plan;
    if (!upload) return;
    const releaseIfTaken = (): unknown =>
      upload.bytesRead > MAX_REFUSABLE_BYTES && upload.release();
    stream.on('drain', releaseIfTaken);
  }
}

/** A `Host` header beside an `:authority` that differs makes a request malformed (RFC 9113, 8.3.1). */
function withAuthority(headers: OutgoingHttpHeaders): OutgoingHttpHeaders {
  const renamed = (name: string): string => (name.toLowerCase() === 'host' ? ':authority' : name);
  return Object.fromEntries(Object.entries(headers).map(([name, value]) => [renamed(name), value]));
}

/** By this name Node resets the stream as cancelled. */
function givenUp(): Error {
  return Object.assign(new Error('The request was given up'), { name: 'AbortError' });
}
