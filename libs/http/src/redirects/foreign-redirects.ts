import type { OutgoingHttpHeaders } from 'node:http';
import type { AxiosRequest } from '../axios-types';
import { basicAuthOf, headersWhere, secretsOf } from './credentials';
import type { Destination } from '../contracts';
import { ServerNames } from './server-names';
import { partsOf } from './next-request';
import type { Followed } from './redirects';

/**
 * An adapter of the caller's own follows redirects itself, or not at all. If it is built on axios's,
 * it calls `beforeRedirect`, where those that name the service can still be kept on the server.
 */
export class ForeignRedirects {
  followed: Followed;
  /** What axios takes off when the host changes, which to the caller it has not. */
  #kept: OutgoingHttpHeaders | undefined;

  /** Puts its hook on `request`, ahead of the caller's own. */
  constructor(
    destination: Destination,
    request: AxiosRequest,
    addedHeaders: readonly string[] = [],
  ) {
    const own = request.beforeRedirect;
    request.beforeRedirect = (next, ...details) => {
      const names = new ServerNames(destination, request.url!, request.headers.get('host'));
      const to = this.followed === 'other-host' ? undefined : names.locate(new URL(next.href));
      const isSecret = secretsOf(request);
      const isKept = (name: string): boolean => name === 'host' || isSecret(name);
      this.followed = to ? 'same-server' : 'other-host';
      if (!to) next.headers = headersWhere(next.headers, (name) => !addedHeaders.includes(name));
      if (to && !request.proxy) Object.assign(next, partsOf(to));
      if (to?.origin === names.origin && !request.proxy) {
        this.#kept ??= headersWhere(request.headers.toJSON() as OutgoingHttpHeaders, isKept);
        Object.assign(next.headers, this.#kept);
        next.auth = basicAuthOf(request, new URL(request.url!));
      }
      own?.(next, ...details);
      this.#kept = headersWhere(next.headers, isKept);
    };
  }
}
