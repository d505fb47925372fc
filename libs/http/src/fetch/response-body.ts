import type { IncomingMessage } from 'node:http';
import { PassThrough, pipeline, type Readable } from 'node:stream';
import type { AxiosResponse } from '../axios-types';
import { decodersOf } from '../hops/decompression';
import { NetworkError } from './network-error';

/** So much is read before anybody asks, so that a short body which is never read frees its connection. */
const READ_AHEAD_BYTES = 64 * 1024;

/** Closes the connection of a body that nobody can read any more. */
const forgotten = new FinalizationRegistry<Readable>((body) => body.destroy());

/** The decoded body: its bytes if they have all arrived, which costs far less than a stream. */
export function decodedBodyOf({ data, headers }: AxiosResponse): Buffer | Readable {
  const body = data as IncomingMessage;
  const decoders = decodersOf(headers['content-encoding']);
  if (!decoders) throw new NetworkError('too many content-encodings');
  const bytes = decoders.length === 0 && arrived(body);
  if (bytes) return bytes;
  const output = new PassThrough({ highWaterMark: READ_AHEAD_BYTES });
  // Ahead of `pipeline`, whose way to end a response would look like the server's cut.
  output.once('close', () => body.destroy());
  pipeline([body, ...decoders, output], () => {});
  return output;
}

/** Lets go of a body that will not be read. One that has all arrived need not cost its connection. */
export function discardBody({ data }: AxiosResponse): void {
  const body = data as IncomingMessage;
  if (!arrived(body)) body.on('error', () => {}).destroy();
}

/** `failure` gives what the reader is told of an error. The body holds the stream only during a read. */
export function webStreamOf(
  body: Readable,
  failure: (cause: unknown) => unknown,
): ReadableStream<Uint8Array> {
  const chunks: AsyncIterator<Buffer> = body[Symbol.asyncIterator]();
  const stream = new ReadableStream({
    type: 'bytes',
    async pull(controller) {
      const { done, value } = await chunks.next().catch((cause: unknown) => {
        throw failure(cause);
      });
      // A copy, because the stream takes the memory away from whatever else shares it.
      if (!done) return controller.enqueue(new Uint8Array(value));
      controller.close();
      controller.byobRequest?.respond(0);
    },
    cancel: () => void body.destroy(),
  });
  forgotten.register(stream, body);
  return stream;
}

function arrived(body: IncomingMessage): Buffer | undefined {
  if (!body.complete || body.destroyed) return undefined;
  const chunks: Buffer[] = [];
  for (let chunk; (chunk = body.read() as Buffer | null);) chunks.push(chunk);
  return chunks.length === 1 ? chunks[0] : Buffer.concat(chunks);
}
