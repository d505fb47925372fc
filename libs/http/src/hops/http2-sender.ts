import type { OutgoingHttpHeaders, RequestOptions } from 'node:http';
import { type ClientHttp2Stream, constants } from 'node:http2';
import { isIP } from 'node:net';
import { Readable } from 'node:stream';
import { classifySocketError } from '../../../core/src/door';
import type { AxiosRequest } from '../axios-types';
import type { AgentSet } from './agents';
import { connectionReset, type Hop } from './hop';
import type { Http2Connection, SessionOptions } from './http2-sessions';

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
  /** Whether the server has said that its answer is complete. */
  #isWhole = false;

  constructor(
    private readonly config: AxiosRequest,
    private readonly hop: Hop,
    private readonly agents: AgentSet,
  ) {}

  /** axios calls it. */
  request(options: RequestOptions, respond: (response: Readable) => void): ClientHttp2Stream {
    const { hostname, port, protocol, method, path } = options;
    const origin = `${protocol}//${hostname!.includes(':') ? `[${hostname}]` : hostname}:${port}`;
    const connection = this.agents.http2Sessions.get(origin, this.#sessionOptions(options));
    const headers = {
      ...(options.headers as OutgoingHttpHeaders),
      ':method': method,
      ':path': path!,
    };
    const stream = connection.request(headers, !this.config.data);
    this.#connection = connection;
    this.#stream = stream;
    this.#wasReused = connection.hasServed;
    this.hop.made = true;
    this.#watchEnd(stream);
    this.#watchUpload(stream);
    stream.once('response', ({ ':status': statusCode, ...received }) => {
      this.hop.answered = true;
      this.hop.plan.upload?.release();
      respond(Object.assign(this.#bodyOf(stream), { statusCode, headers: received }));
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
    this.hop.unsent = stream.pending || stream.rstCode === constants.NGHTTP2_REFUSED_STREAM;
    const wasLost = !this.#connection!.isOpen && classifySocketError(error) === 'dropped';
    this.hop.stale = this.#wasReused && wasLost;
  }

  #sessionOptions({ lookup }: RequestOptions): SessionOptions {
    const { headers, http2Options } = this.config;
    const name = String(headers.get('host') ?? '').replace(/:\d+$/, '');
    const isName = name && !name.startsWith('[') && !isIP(name);
    return { ...(isName && { servername: name }), ...http2Options, ...(lookup && { lookup }) };
  }

  /** Node ends a stream's data in the same way however it closes. Only a whole one ends while open. */
  #watchEnd(stream: ClientHttp2Stream): void {
    const push = stream.push.bind(stream);
    stream.push = (chunk: Buffer | null) => {
      if (chunk === null && !stream.closed && !stream.destroyed) {
        this.#isWhole = true;
        // What is left in the stream would be lost if its connection closed.
        if (this.hop.answered) stream.resume();
      }
      return push(chunk);
    };
  }

  #watchUpload(stream: ClientHttp2Stream): void {
    // axios gives up by `close()`, which would tell the server that a cut upload is complete.
    const close = stream.close.bind(stream);
    stream.close = (code, done) =>
      code === undefined ? stream.destroy(givenUp()) : close(code, done);
    const { upload } = this.hop.plan;
    if (!upload) return;
    const releaseIfTaken = (): unknown =>
      upload.bytesRead > MAX_REFUSABLE_BYTES && upload.release();
    stream.on('drain', releaseIfTaken);
  }

  #bodyOf(stream: ClientHttp2Stream): Readable {
    const body = new Readable({
      read: () => stream.resume(),
      destroy: (error, done) => {
        if (!this.#isWhole) stream.close();
        done(error);
      },
    });
    stream.on('data', (chunk: Buffer) => body.push(chunk) || this.#isWhole || stream.pause());
    stream.once('end', () => this.#isWhole && body.push(null));
    stream.once('close', () => {
      if (this.#isWhole && stream.readableEnded) return;
      body.emit('aborted');
      body.destroy(connectionReset('aborted'));
    });
    // As with Node's own responses, an error that nobody listens for does not end the process.
    return body.on('error', () => {});
  }
}

/** By this name Node resets the stream as cancelled. */
function givenUp(): Error {
  return Object.assign(new Error('The request was given up'), { name: 'AbortError' });
}
