import http, { type Agent as HttpAgent } from 'node:http';
import https, { type Agent as HttpsAgent } from 'node:https';
import { byDefault, type ConfigOf, isRecord, kind, type Schema } from '../../../base/src/door';
import { inheriting } from '../parts/descriptor';
import type { Server } from '../servers/server';

const agent = kind.satisfying('an http.Agent', isRecord);

export const PROBE_OPTIONS = {
  /** What is fetched. It may carry a query. Default `/`. */
  path: byDefault('/', kind.requestPath),
  /** The name for `Host` and for the certificate check. Default: the service's `hostHeader`. */
  hostHeader: inheriting(kind.hostHeader, ({ hostHeader }) => hostHeader),
  /** Default: a new connection each time. */
  httpAgent: agent as Schema<HttpAgent>,
  /** Default: a new connection each time. */
  httpsAgent: agent as Schema<HttpsAgent>,
};

export interface ProbeAnswer {
  readonly status: number;
  /** The first 64 KiB or so. */
  readonly body: string;
}

const MAX_BODY_LENGTH = 64 * 1024;

/** One GET by the server's own scheme, for pings and priming. */
export async function probe(
  server: Server,
  { path, hostHeader, httpAgent, httpsAgent }: ConfigOf<typeof PROBE_OPTIONS>,
  signal: AbortSignal,
): Promise<ProbeAnswer> {
  const url = `${server.secure ? 'https' : 'http'}://${server.id}/${path.replace(/^\//, '')}`;
  // A connection of its own by default: a stale pooled one would condemn a sound server.
  const agent = (server.secure ? httpsAgent : httpAgent) ?? false;
  const headers = hostHeader ? { host: hostHeader } : {};
  const options = { agent, headers, signal, ca: https.globalAgent.options.ca };

  const response = await new Promise<http.IncomingMessage>((resolve, reject) => {
    (server.secure ? https : http).get(url, options, resolve).on('error', reject);
  });
  let body = '';
  for await (const chunk of response.setEncoding('utf8')) {
    body += chunk as string;
    if (body.length > MAX_BODY_LENGTH) break;
  }
  return { status: response.statusCode!, body };
}
