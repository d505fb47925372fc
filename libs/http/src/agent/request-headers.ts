import type { ClientRequest } from 'node:http';
import type { Server } from '../../../core/src/door';
import type { HeaderStore } from '../added-headers';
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

/** The headers of a request that has no socket yet, and so can still be changed. */
export function headersOf(request: ClientRequest): HeaderStore {
  if (!request.headersSent)
    return { has: (name) => request.hasHeader(name), set: (...line) => request.setHeader(...line) };
  // With an `Expect` header, or a list of headers, Node has made them text before it asks the agent.
  const raw = request as unknown as { _header: string; outputData?: { data: unknown }[] };
  const linesOf = (): string[] => raw._header.slice(0, -4).split('\r\n');
  const isOf = (name: string) => (line: string) =>
    line.toLowerCase().startsWith(`${name.toLowerCase()}:`);
  return {
    has: (name) => linesOf().some(isOf(name)),
    set(name, value) {
      const lines = linesOf();
      const at = lines.findIndex(isOf(name));
      lines[at < 0 ? lines.length : at] = `${name}: ${value}`;
      const [head] = raw.outputData ?? [];
      const text = `${lines.join('\r\n')}\r\n\r\n`;
      if (head?.data === raw._header) head.data = text;
      raw._header = text;
    },
  };
}
