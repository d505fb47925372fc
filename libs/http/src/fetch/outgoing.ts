import { Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { asPlainError } from '../axios-errors';

/** One hop, as `fetch` gives it to a dispatcher. */
export interface Outgoing {
  readonly origin: string;
  readonly path: string;
  readonly method: string;
  readonly headers: Record<string, string>;
  readonly body: AsyncIterable<Uint8Array> | null;
}

/** The global `fetch` refuses these, because the connection and the framing are not the caller's. */
const RESERVED = new Set(['expect', 'keep-alive', 'transfer-encoding', 'upgrade']);

/** Ends a hop before it is sent, as a network error does. */
export class UnsendableError extends Error {}

/** Takes the length out of `headers`, and checks the others. */
export function takeLength(headers: Record<string, unknown>): number | undefined {
  let length: number | undefined;
  for (const name of Object.keys(headers)) {
    const key = name.toLowerCase();
    if (RESERVED.has(key)) throw new UnsendableError(`invalid ${key} header`);
    if (key !== 'content-length') continue;
    length = parseInt(String(headers[name]), 10);
    if (!(length >= 0)) throw new UnsendableError('invalid content-length header');
    delete headers[name];
  }
  return length;
}

/** A body that can be sent again. Unset if it is empty. */
export async function wholeBody(
  body: AsyncIterable<Uint8Array>,
  length: number,
): Promise<Buffer | undefined> {
  const bytes = await buffer(ofLength(body, length));
  return bytes.length > 0 ? bytes : undefined;
}

export function streamedBody(body: AsyncIterable<Uint8Array>, length?: number): Readable {
  async function* chunks(): AsyncIterable<Uint8Array> {
    try {
      yield* length === undefined ? body : ofLength(body, length);
    } catch (error) {
      throw asPlainError(error);
    }
  }
  return Readable.from(chunks(), { objectMode: false });
}

async function* ofLength(body: AsyncIterable<Uint8Array>, left: number): AsyncIterable<Uint8Array> {
  for await (const chunk of body) {
    if ((left -= Buffer.byteLength(chunk)) < 0) break;
    yield chunk;
  }
  if (left !== 0)
    throw new UnsendableError('Request body length does not match content-length header');
}
