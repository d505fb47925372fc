import { Readable } from 'node:stream';
import { asPlainError } from '../axios-errors';
import { Upload } from '../hops/upload';
import { NetworkError } from './network-error';

/** A 307 or 308 needs the body again. Of a longer stream, no more is in memory than is on its way. */
export const MAX_KEPT_BYTES = 8 * 2 ** 20;

const WRONG_LENGTH = 'Request body length does not match content-length header';

/** Only what was given as a stream is sent as one. Any other body is read whole, so it can be retried. */
export async function bodyOf(request: Request, given: unknown): Promise<Buffer | Upload> {
  const length = declaredLength(request.headers.get('content-length'));
  const whole = given == null ? ifWhole(request) : !isStream(given) && request;
  if (!whole) {
    const chunks = Readable.from(chunksOf(request.body!, length), { objectMode: false });
    return new Upload(chunks, MAX_KEPT_BYTES);
  }
  return checked(Buffer.from(await whole.arrayBuffer()), request.headers.get('content-length'));
}

/** `bytes`, if they are as many as the request's `Content-Length` says. */
export function checked(bytes: Buffer, header: string | null | undefined): Buffer {
  if (bytes.length !== (declaredLength(header) ?? bytes.length))
    throw new NetworkError(WRONG_LENGTH);
  return bytes;
}

function isStream(body: unknown): boolean {
  return Symbol.asyncIterator in Object(body);
}

/**
 * Takes over the body of `request`, unless that was given as a stream. A `Request` shows this in one
 * way only: with a stream, the standard refuses the mode `no-cors`, and leaves the body untouched.
 */
function ifWhole(request: Request): Request | undefined {
  try {
    return new Request(request, { method: 'POST', mode: 'no-cors', signal: null });
  } catch {
    return undefined;
  }
}

function declaredLength(text: string | null | undefined): number | undefined {
  if (text == null) return undefined;
  if (!/^\d+$/.test(text)) throw new NetworkError('invalid content-length header');
  return Number(text);
}

async function* chunksOf(
  body: AsyncIterable<Uint8Array>,
  length: number | undefined,
): AsyncIterable<Uint8Array> {
  let read = 0;
  try {
    for await (const chunk of body) {
      if ((read += Buffer.byteLength(chunk)) > (length ?? Infinity)) break;
      yield chunk;
    }
  } catch (error) {
    throw asPlainError(error);
  }
  if (read !== (length ?? read)) throw new NetworkError(WRONG_LENGTH);
}
