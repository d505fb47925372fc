import type { ServerResponse } from 'node:http';
import { type Received, startBackend } from '../backend';

export interface Call extends Omit<Received, 'body'> {
  path: string;
  query: URLSearchParams;
  body: string;
}

/** Status, body and headers. A body that is not text is sent as JSON. */
export type Answer = [status: number, body?: unknown, headers?: Record<string, string>];

export const lookup = (warnings: string[] = []) => ({
  signal: new AbortController().signal,
  warn: (message: string) => void warnings.push(message),
});

/** The HTTP side of a stand-in registry. An outage makes it `forget` its records. */
export async function startStandIn(
  route: (call: Call, response: ServerResponse) => Answer | Promise<Answer>,
  forget: () => void,
  tls?: { cert: string; key: string },
) {
  const calls: Call[] = [];
  const backend = await startBackend(async (received, response) => {
    const { pathname, searchParams } = new URL(received.url, 'http://stand-in');
    const path = decodeURIComponent(pathname);
    const call = { ...received, path, query: searchParams, body: received.body.toString() };
    calls.push(call);
    const [status, body = '', headers] = await route(call, response);
    if (response.headersSent) return;
    response.setHeader(
      'content-type',
      typeof body === 'string' ? 'text/plain' : 'application/json',
    );
    response.writeHead(status, headers).end(typeof body === 'string' ? body : JSON.stringify(body));
  }, tls);
  const outage = {
    async begin() {
      await backend.stop();
      forget();
    },
    end: () => backend.restart(),
  };
  return { backend, calls, outage, origin: `${tls ? 'https' : 'http'}://${backend.address}` };
}
