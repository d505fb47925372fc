import { Transform } from 'node:stream';
import zlib from 'node:zlib';
import type { AxiosRequest, AxiosResponse } from '../axios-types';

const { Z_SYNC_FLUSH, BROTLI_OPERATION_FLUSH, ZSTD_e_flush } = zlib.constants as Record<
  string,
  number
>;
const ZLIB_HEADER = Buffer.from([0x78, 0x9c]);

/** As in Node's own `fetch`. Each layer costs a decoder and its memory. */
const MAX_ENCODINGS = 5;

/** As in axios, an empty or unfinished body gives what there is of it. */
const lenient = (flush: number | undefined): zlib.ZlibOptions => ({ flush, finishFlush: flush });
const unzip = (): Transform[] => [zlib.createUnzip(lenient(Z_SYNC_FLUSH))];

const DECODERS = new Map<string, () => Transform[]>([
  ['gzip', unzip],
  ['x-gzip', unzip],
  ['compress', unzip],
  ['x-compress', unzip],
  ['deflate', () => [addZlibHeader(), ...unzip()]],
  ['br', () => [zlib.createBrotliDecompress(lenient(BROTLI_OPERATION_FLUSH))]],
]);

// Node has it from 22.15.
const { createZstdDecompress } = zlib as {
  createZstdDecompress?: (options: zlib.ZlibOptions) => Transform;
};
if (createZstdDecompress) DECODERS.set('zstd', () => [createZstdDecompress(lenient(ZSTD_e_flush))]);

/** What makes the streams that decode `encoding`. Unset if it is unknown. */
function decodersFor(encoding: string): (() => Transform[]) | undefined {
  return DECODERS.get(encoding.toLowerCase());
}

/**
 * The streams for all the layers that a header names, as `fetch` reads it. None if any is unknown, and
 * unset if there are too many.
 */
export function decodersOf(header: unknown): Transform[] | undefined {
  if (typeof header !== 'string') return [];
  const encodings = header.split(',').map((name) => name.trim());
  if (encodings.length > MAX_ENCODINGS) return undefined;
  const layers = encodings.reverse().map(decodersFor);
  return layers.includes(undefined) ? [] : layers.flatMap((create) => create!());
}

/** The streams that decode the body, if any. Takes the header off a response that it decodes. */
export function takeDecoders(
  { status, headers }: AxiosResponse,
  { decompress, method }: AxiosRequest,
): Transform[] | undefined {
  const encoding = headers['content-encoding'] as string | undefined;
  if (!encoding || decompress === false) return undefined;
  const isEmpty = status === 204 || method?.toUpperCase() === 'HEAD';
  const decoders = isEmpty ? undefined : decodersFor(encoding)?.();
  if (isEmpty || decoders) delete headers['content-encoding'];
  return decoders;
}

/** Some servers send `deflate` without the header that the standard asks for. */
function addZlibHeader(): Transform {
  let isFirst = true;
  return new Transform({
    transform(chunk: Buffer, _, done) {
      if (isFirst && chunk[0] !== ZLIB_HEADER[0]) this.push(ZLIB_HEADER);
      isFirst = false;
      done(null, chunk);
    },
  });
}
