import type { ClientRequest } from 'node:http';
import type { Server } from '../../../core/src/door';
import { defaultPortOf, nameWithPort, type ServiceAddress } from '../service-url';

/** The request's `Host` header, unless it only repeats the URL, as the one that Node adds does. */
export function ownHostHeader(request: ClientRequest, url: ServiceAddress): string | undefined {
  const header = request.getHeader('host')?.toString();
  const repeatsUrl = [url.host.toLowerCase(), nameWithPort(url)].includes(header?.toLowerCase());
  return repeatsUrl ? undefined : header;
}

/** The `Host` header of a request that is addressed to `server` itself. */
export function hostHeaderOf({ id, port }: Server, isSecure: boolean): string {
  return port === defaultPortOf(isSecure ? 'https' : 'http')
    ? id.slice(0, id.lastIndexOf(':'))
    : id;
}

/** Call it before the request has a socket. */
export function replaceHostHeader(request: ClientRequest, host: string): void {
  if (!request.hasHeader('host')) return;
  if (!request.headersSent) return void request.setHeader('Host', host);
  // With an `Expect` header, Node has queued the headers as text before it asks the agent.
  const [head] = (request as { outputData?: { data: unknown }[] }).outputData ?? [];
  if (typeof head?.data === 'string')
    head.data = head.data.replace(/^host: .*$/im, () => `Host: ${host}`);
}
