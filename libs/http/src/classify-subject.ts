// What `classify` is shown of an HTTP answer: a copy of the response with its body parsed. The
// caller's own transforms do not run for it, and the caller still gets the real answer.
import { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import type { Outcome } from '../../core/src/door';
import type { AxiosError, AxiosResponse } from './axios-types';
import { decodersOf } from './hops/decompression';

/** Far more than an error's report takes, and little enough to hold for every call in flight. */
const MAX_BYTES = 2 ** 20;

/** A body of another type and of unknown length may be a stream of events, which never ends. */
const DOCUMENT = /[/+](json|xml)\s*(;|$)/i;

const previews = new WeakMap<AxiosResponse, string>();

export function subjectOf({ rejected, result }: Outcome): unknown {
  if (!rejected) return parsed(result as AxiosResponse);
  const { response } = (result ?? {}) as AxiosError;
  if (!response) return result;
  return Object.assign(Object.create(result as object), { response: parsed(response) });
}

/** Waits for a streamed body that is short, so that `subjectOf` can show it, and leaves it unread. */
export async function preview(response: AxiosResponse): Promise<void> {
  const { headers, data } = response;
  const length = Number(headers['content-length']);
  const mayBeShort =
    length <= MAX_BYTES || (!length && DOCUMENT.test(String(headers['content-type'])));
  const bytes = (mayBeShort || hasEnded(data)) && (await peek(data));
  const text =
    bytes && (await decode(bytes, headers['content-encoding']).catch(() => false as const));
  if (typeof text === 'string') previews.set(response, text);
}

function parsed(response: AxiosResponse): AxiosResponse {
  const data: unknown = response.data instanceof Readable ? previews.get(response) : response.data;
  try {
    return { ...response, data: typeof data === 'string' ? JSON.parse(data) : data };
  } catch {
    return { ...response, data };
  }
}

/** Whether its last chunk is in. Node tells of that only once the chunk has been taken out for good. */
function hasEnded(body: Readable): boolean {
  return (Reflect.get(body, '_readableState') as { ended: boolean }).ended;
}

/** The whole body, unless it is too long. What has been read is put back. */
function peek(body: Readable): Promise<Buffer | undefined> {
  return new Promise((resolve, reject) => {
    const chunks: Buffer[] = [];
    let length = 0;
    const take = (): boolean => {
      for (; body.readableLength > 0 && length <= MAX_BYTES; length += chunks.at(-1)!.length)
        chunks.push(body.read(body.readableLength) as Buffer);
      if (length <= MAX_BYTES && !hasEnded(body)) return false;
      const bytes = Buffer.concat(chunks);
      body.off('readable', take);
      if (length > 0) body.unshift(bytes);
      resolve(length <= MAX_BYTES ? bytes : undefined);
      return true;
    };
    if (body.destroyed) reject(body.errored);
    else if (!take()) body.on('readable', take).once('error', reject);
  });
}

async function decode(bytes: Buffer, encoding: unknown): Promise<string> {
  const decoders = decodersOf(encoding) ?? [];
  if (decoders.length === 0) return new TextDecoder().decode(bytes);
  const chunks: Buffer[] = [];
  let length = 0;
  const output = decoders.at(-1)!.on('data', (chunk: Buffer) => {
    chunks.push(chunk);
    if ((length += chunk.length) > MAX_BYTES) output.destroy(new RangeError('too long'));
  });
  await pipeline([Readable.from([bytes]), ...decoders]);
  return new TextDecoder().decode(Buffer.concat(chunks));
}
