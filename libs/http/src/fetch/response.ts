import type { IncomingMessage } from 'node:http';
import type { AxiosResponse } from '../axios-types';
import type { FetchRequest } from './fetch-request';

/** What `fetch` tells of a response, and the constructor of `Response` refuses or does not take. */
type Facts = Pick<Response, 'status' | 'statusText' | 'url' | 'redirected'>;

const MAX_STATUS = 599;

export function toResponse(
  answer: AxiosResponse,
  body: Buffer | ReadableStream<Uint8Array> | null,
  { url, redirects }: FetchRequest,
): Response {
  const { status, statusText } = answer;
  const isUsual = status >= 200 && status <= MAX_STATUS;
  const response = new Response(body, { status: isUsual ? status : MAX_STATUS });
  const { headers } = response;
  const lines = (answer.data as IncomingMessage).rawHeaders ?? linesOf(answer);
  for (let at = 0; at < lines.length; at += 2) headers.append(lines[at]!, lines[at + 1]!);
  return withFacts(response, {
    status,
    // HTTP/2 has none.
    statusText: asUtf8(statusText || ''),
    url,
    redirected: redirects > 0,
  });
}

/** Node reads the head of a response as Latin-1, and `fetch` reads its phrase and `Location` as UTF-8. */
export function asUtf8(text: string): string {
  return /[\x80-\xff]/.test(text) ? Buffer.from(text, 'latin1').toString() : text;
}

function withFacts(response: Response, facts: Facts): Response {
  const clone = (): Response => withFacts(Response.prototype.clone.call(response), facts);
  return Object.defineProperties(response, {
    status: { value: facts.status, configurable: true },
    statusText: { value: facts.statusText, configurable: true },
    url: { value: facts.url, configurable: true },
    redirected: { value: facts.redirected, configurable: true },
    type: { value: 'basic', configurable: true },
    clone: { value: clone, configurable: true, writable: true },
  });
}

/** For a body that a transformer has had wrapped, as by `maxContentLength`. */
function linesOf({ headers }: AxiosResponse): string[] {
  return Object.entries(headers).flatMap(([name, values]) =>
    [values].flat().flatMap((value) => [name, String(value)]),
  );
}
