import http from 'node:http';
import https from 'node:https';
import type { Readable } from 'node:stream';
import { constants, createGunzip } from 'node:zlib';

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
  /** Takes a 200 reply line by line as it comes, which leaves `text` empty. */
  readonly onLine?: (line: string) => void;
}

/**
 * One request on a connection of its own. Calls to a registry are seconds apart, so a pool would
 * save little, and could hand out a dead socket or the proxy of the process's global agent.
 */
export function exchange(
  origin: string,
  options: https.RequestOptions,
  { body, isAwaited, onLine }: RawRequest,
): Promise<RawReply> {
  return new Promise((resolve, reject) => {
    const { request: open } = origin.startsWith('https:') ? https : http;
    const request = open(origin, { ...options, agent: false });
    request.setHeader('accept-encoding', 'gzip');
    const fail = (error: unknown): void => {
      reject(error);
      request.destroy();
    };
    request.on('error', fail);
    if (!isAwaited) request.on('socket', (socket) => socket.unref());
    request.on('response', (response) => {
      response.on('error', () => fail(new Error('the connection was lost during the reply')));
      const stream = unzipped(response);
      (onLine && response.statusCode === 200 ? readLines(stream, onLine) : readText(stream)).then(
        (text) => resolve({ status: response.statusCode!, headers: response.headers, text }),
        fail,
      );
    });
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
