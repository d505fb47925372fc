import type { ClientHttp2Stream, Http2Session } from 'node:http2';
import { Readable } from 'node:stream';
import { connectionReset } from './hop';

/** What axios's callers can use of Node's stream, besides reading it. */
const PROPERTIES = [
  'aborted',
  'bufferSize',
  'endAfterHeaders',
  'id',
  'pending',
  'rstCode',
  'sentHeaders',
  'sentInfoHeaders',
  'sentTrailers',
  'state',
] as const;
const EVENTS = ['trailers', 'timeout', 'frameError'];

/**
 * The body of an HTTP/2 response, with the face of the stream that axios would give. That stream
 * itself ends in the same way when it is cut, and loses what is unread when its connection closes.
 */
export class Http2Body extends Readable {
  readonly session: Http2Session | undefined;
  readonly #stream: ClientHttp2Stream;
  /** Whether the server has said that its answer is complete. */
  #isWhole = false;

  static {
    for (const name of PROPERTIES) {
      Object.defineProperty(this.prototype, name, {
        get(this: Http2Body) {
          return this.#stream[name];
        },
      });
    }
  }

  /** Made before the response arrives, whose end may come with its headers. */
  constructor(stream: ClientHttp2Stream) {
    super();
    this.session = stream.session;
    this.#stream = stream;
    this.#watchEnd();
    // As with Node's own responses, an error that nobody listens for does not end the process.
    this.on('error', () => {});
  }

  /** The headers have arrived. */
  open(): this {
    const stream = this.#stream;
    for (const name of EVENTS) stream.on(name, (...details) => this.emit(name, ...details));
    stream.on('data', (chunk: Buffer) => this.push(chunk) || this.#isWhole || stream.pause());
    stream.once('end', () => this.#isWhole && this.push(null));
    stream.once('close', () => {
      if (this.#isWhole && stream.readableEnded) return;
      this.emit('aborted');
      this.destroy(connectionReset('aborted'));
    });
    return this;
  }

  close(code?: number, callback?: () => void): void {
    if (callback) this.once('close', callback);
    if (code !== undefined) this.#stream.close(code);
    this.destroy();
  }

  setTimeout(ms: number, callback?: () => void): this {
    this.#stream.setTimeout(ms, callback);
    return this;
  }

  override _read(): void {
    this.#stream.resume();
  }

  override _destroy(error: Error | null, done: (error: Error | null) => void): void {
    if (!this.#isWhole) this.#stream.close();
    done(error);
  }

  /** Node ends a stream's data in the same way however it closes. Only a whole one ends while open. */
  #watchEnd(): void {
    const stream = this.#stream;
    const push = stream.push.bind(stream);
    stream.push = (chunk: Buffer | null) => {
      if (chunk === null && !stream.closed && !stream.destroyed) {
        this.#isWhole = true;
        // What is left in the stream would be lost if its connection closed.
        if (stream.isPaused()) stream.resume();
      }
      return push(chunk);
    };
  }
}
