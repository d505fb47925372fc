import http from 'node:http';
import https from 'node:https';
import type { Readable } from 'node:stream';
import { constants, createGunzip } from 'node:zlib';
import { captureContext } from '../../../base/src/door';
import { untraced } from '../untraced';

/** Room for the 10,000 servers that a service may have, at 6 KiB each. */
const MAX_REPLY_MIB = 64;

export interface RawReply {
  readonly status: number;
  readonly headers: http.IncomingHttpHeaders;
  readonly text: string;
}

export interface RawRequest {
  readonly body?: string;
  /** Only such a request holds the process open. */
  readonly isAwaited: boolean;
  readonly onHead?: (status: number, headers: http.IncomingHttpHeaders) => void;
  /** Takes a 200 reply line by line as it comes, which leaves `text` empty. */
  readonly onLine?: (line: string) => void;
}

/** After this much silence, TCP asks whether the server is still there. */
const PROBE_AFTER_MS = 15_000;

/**
 * One request, on a connection of its own unless it is given an agent. Most calls to a registry are
 * seconds apart, so a pool would save little, and the process's global agent may lead to a proxy.
 */
export function exchange(
  origin: string,
  options: https.RequestOptions,
  raw: RawRequest,
): Promise<RawReply> {
  const { body, isAwaited, onHead, onLine } = raw;
  return new Promise((resolve, reject) => {
    const { request: open } = origin.startsWith('https:') ? https : http;
    const request = untraced(() => open(origin, { ...options, agent: options.agent ?? false }));
    request.setHeader('accept-encoding', 'gzip');
    const fail = (error: unknown): void => {
      reject(error);
      request.destroy();
    };
    let hasBegun = false;
    request.on('error', (error: NodeJS.ErrnoException) => {
      // The server had closed a kept connection. Only reads are sent on those.
      const wasStale = request.reusedSocket && !hasBegun && error.code === 'ECONNRESET';
      if (wasStale) resolve(exchange(origin, options, raw));
      else fail(error);
    });
    request.on('socket', (socket) => {
      socket.setKeepAlive(true, PROBE_AFTER_MS);
      if (!isAwaited) socket.unref();
    });
    const read = async (response: http.IncomingMessage): Promise<void> => {
      hasBegun = true;
      const { statusCode: status = 0, headers } = response;
      response.on('error', () => fail(new Error('the connection was lost during the reply')));
      onHead?.(status, headers);
      const stream = unzipped(response);
      const text = await (onLine && status === 200 ? readLines(stream, onLine) : readText(stream));
      resolve({ status, headers, text });
    };
    // What a watch reports reaches the app's own code, whose tracing must not stay switched off.
    const asCaller = captureContext();
    request.on('response', (response) => void asCaller(() => read(response)).catch(fail));
    request.end(body);
  });
}

function unzipped(response: http.IncomingMessage): Readable {
  if (response.headers['content-encoding'] !== 'gzip') return response;
  // By default an empty body would be an error, and a 204 or a 404 may come with this header.
  return response.pipe(createGunzip({ finishFlush: constants.Z_SYNC_FLUSH }));
}

async function readText(stream: Readable): Promise<string> {
  const chunks: Buffer[] = [];
  let bytes = 0;
  for await (const chunk of stream as AsyncIterable<Buffer>) {
    bytes += chunk.length;
    checkSize(bytes);
    chunks.push(chunk);
  }
  return new TextDecoder().decode(Buffer.concat(chunks));
}

async function readLines(stream: Readable, onLine: (line: string) => void): Promise<string> {
  let unfinished = '';
  for await (const chunk of stream.setEncoding('utf8') as AsyncIterable<string>) {
    const lines = chunk.split('\n');
    lines[0] = unfinished + lines[0]!;
    unfinished = lines.pop()!;
    checkSize(unfinished.length);
    for (const line of lines) if (line.trim()) onLine(line);
  }
  if (unfinished.trim()) onLine(unfinished);
  return '';
}

function checkSize(bytes: number): void {
  if (bytes > MAX_REPLY_MIB * 2 ** 20) {
    throw new RangeError(`the reply is over the limit of ${MAX_REPLY_MIB} MiB`);
  }
}
