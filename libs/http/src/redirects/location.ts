import type { Server } from '../../../core/src/door';
import { type ServiceAddress, urlOn } from '../service-url';

/** Node's response, or axios's. Either's body may be a stream that has the header lines too. */
interface Answer {
  readonly headers: Record<string, unknown>;
  readonly rawHeaders?: string[];
}

const ORIGIN = /^(https?:)?\/\/[^/?#\\@]+(?=[/?#\\]|$)/i;

export function isRedirect(status = 0): boolean {
  return status >= 300 && status < 400;
}

/**
 * A server builds a redirect from the `Host` that we gave it. Whoever follows that must come back
 * through the service, and a gateway must not show the address, so it is given the name that was called.
 */
export function nameService(answer: Answer, server: Server, called: ServiceAddress): void {
  const { headers, rawHeaders = [] } = answer;
  const { location } = headers;
  const origin = typeof location === 'string' && ORIGIN.exec(location)?.[0];
  const own = new URL(urlOn(server, { ...called, userInfo: '', rest: '' })).origin;
  if (!origin || !URL.canParse(origin, own) || new URL(origin, own).origin !== own) return;
  const { scheme, host, port } = called;
  const named = `${scheme}://${host}${port ? `:${port}` : ''}${location.slice(origin.length)}`;
  headers.location = named;
  for (let at = 0; at < rawHeaders.length; at += 2) {
    if (rawHeaders[at]!.toLowerCase() === 'location' && rawHeaders[at + 1] === location)
      rawHeaders[at + 1] = named;
  }
}
