import { pipeline, Readable, type Transform } from 'node:stream';
import type { Dispatcher } from 'undici';
import type { AxiosRequest } from '../axios-types';
import type { Failures } from './failures';

const READ_AHEAD_BYTES = 64 * 1024;
const BYTE_ORDER_MARK = 0xfeff;

/** Gathers a body that the caller wants whole. */
export class WholeBody {
  readonly #chunks: Buffer[] = [];
  #length = 0;

  constructor(private readonly request: AxiosRequest) {}

  /** False once it is longer than `maxContentLength`. */
  add(chunk: Buffer): boolean {
    this.#chunks.push(chunk);
    this.#length += chunk.length;
    return this.#length <= limitOf(this.request);
  }

  data(): Buffer | string {
    const { responseType, responseEncoding } = this.request;
    const chunks = this.#chunks;
    // Always a copy, because a chunk shares its memory with the response's headers.
    if (responseType === 'arraybuffer') return Buffer.concat(chunks);
    const bytes = chunks.length === 1 ? chunks[0]! : Buffer.concat(chunks);
    const text = bytes.toString(responseEncoding as BufferEncoding | undefined);
    const isUtf8 = !responseEncoding || responseEncoding === 'utf8';
    return isUtf8 && text.charCodeAt(0) === BYTE_ORDER_MARK ? text.slice(1) : text;
  }
}

/** A body that is decoded, or that the caller reads as a stream. A slow reader slows the server. */
export class FlowingBody {
  readonly output: Readable;
  /** `complete` means what it does on Node's own responses. */
  readonly #input: Readable & { complete?: boolean };
  #mayPause = true;

  constructor(
    private readonly controller: Dispatcher.DispatchController,
    decoders: readonly Transform[] = [],
  ) {
    const read = (): void => controller.resume();
    this.#input = new Readable({ read, highWaterMark: READ_AHEAD_BYTES });
    this.output = decoders.at(-1) ?? this.#input;
    // As with Node's own responses, an error that nobody listens for does not end the process.
    this.output.on('error', () => {});
    if (decoders.length > 0) pipeline([this.#input, ...decoders], () => {});
  }

  /** Null ends it. */
  push(chunk: Buffer | null): void {
    if (!chunk) this.#input.complete = true;
    if (!this.#input.push(chunk) && chunk && this.#mayPause) this.controller.pause();
  }

  /** Takes in what is left without waiting for the reader. For when no more can arrive. */
  takeAll(): void {
    this.#mayPause = false;
    this.controller.resume();
  }
}

/** Fails the stream where it passes `maxContentLength`. */
export function limited(source: Readable, request: AxiosRequest, failures: Failures): Readable {
  let left = limitOf(request);
  if (left === Infinity) return source;
  async function* chunks(): AsyncGenerator<Buffer> {
    for await (const chunk of source as AsyncIterable<Buffer>) {
      if ((left -= chunk.length) < 0) throw failures.tooLong();
      yield chunk;
    }
  }
  const stream = Readable.from(chunks(), { objectMode: false });
  return stream.once('close', () => source.destroy());
}

function limitOf({ maxContentLength = -1 }: AxiosRequest): number {
  return maxContentLength > -1 ? maxContentLength : Infinity;
}
