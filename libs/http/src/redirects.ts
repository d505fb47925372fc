import type { Server } from '../../core/src/door';
import type { AxiosRequest } from './axios-types';

type BeforeRedirect = NonNullable<AxiosRequest['beforeRedirect']>;
type NextRequest = Parameters<BeforeRedirect>[0];

/** axios drops these when the host changes, which to the caller it has not. */
const CREDENTIAL_HEADERS = ['authorization', 'cookie'];

/**
 * Watches the redirects of one attempt. One that names the service stays on the same server, as a
 * relative one does; any other is followed as axios would.
 */
export class Redirects {
  /** `home` while every redirect has stayed on the server. */
  followed: 'home' | 'away' | undefined;

  constructor(
    private readonly service: string,
    private readonly server: Server,
    private readonly request: AxiosRequest,
  ) {}

  /** Returns the `beforeRedirect` hook to send the request with. It also runs the caller's own. */
  hook(): BeforeRedirect {
    const own = this.request.beforeRedirect;
    return (next, ...details) => {
      const sent = new URL(this.request.url!);
      const isHome = this.followed !== 'away' && this.#leadsHome(new URL(next.href), sent);
      this.followed = isHome ? 'home' : 'away';
      if (isHome && !this.request.proxy) this.#steerHome(next, sent);
      own?.(next, ...details);
    };
  }

  #leadsHome(target: URL, sent: URL): boolean {
    if (target.origin === sent.origin || target.hostname === this.service) return true;
    const host = this.request.headers.get('host');
    if (typeof host !== 'string' || target.protocol !== sent.protocol) return false;
    const named = new URL(`${sent.protocol}//${host}`);
    // A relative redirect comes with the header's name and the server's port.
    return target.hostname === named.hostname && [named.port, sent.port].includes(target.port);
  }

  #steerHome(next: NextRequest, sent: URL): void {
    const {
      headers,
      auth,
      sensitiveHeaders = [],
    } = this.request as AxiosRequest & { sensitiveHeaders?: string[] };
    next.hostname = this.server.host;
    next.port = this.server.port;
    next.host = this.server.id;
    if (next.protocol !== 'https:') next.protocol = sent.protocol;
    for (const name of ['host', ...CREDENTIAL_HEADERS, ...sensitiveHeaders]) {
      const value = headers.get(name);
      if (typeof value === 'string') next.headers[name] = value;
    }
    if (auth) next.auth = `${auth.username}:${auth.password}`;
    else if (sent.username) next.auth = decodeURIComponent(`${sent.username}:${sent.password}`);
  }
}
