import type { Destination } from '../contracts';

/** The server of one attempt, under each name by which a redirect may lead back to it. */
export class ServerNames {
  readonly #sent: URL;

  /** `hostHeader` is whatever the request gave as its `Host`. */
  constructor(
    private readonly destination: Destination,
    sentUrl: string,
    private readonly hostHeader: unknown,
  ) {
    this.#sent = new URL(sentUrl);
  }

  get origin(): string {
    return this.#sent.origin;
  }

  /** `target` with the server's address, or nothing if it leads elsewhere. https is never given up. */
  locate(target: URL): URL | undefined {
    const sent = this.#sent;
    if (!this.#isNamedBy(target)) return undefined;
    const protocol = target.protocol === 'https:' ? target.protocol : sent.protocol;
    const port = sent.port || (sent.protocol === 'https:' ? 443 : 80);
    const { pathname, search, hash } = target;
    return new URL(`${protocol}//${sent.hostname}:${port}${pathname}${search}${hash}`);
  }

  #isNamedBy({ origin, protocol, hostname, port }: URL): boolean {
    const sent = this.#sent;
    if (origin === sent.origin) return true;
    const scheme = protocol.slice(0, -1);
    if (this.destination.isNamedBy({ scheme, host: hostname, port }, sent.port))
      return /^(https?|lb)$/.test(scheme);
    if (typeof this.hostHeader !== 'string' || protocol !== sent.protocol) return false;
    const named = new URL(`${protocol}//${this.hostHeader}`);
    // A server may join the header's name with its own port.
    return hostname === named.hostname && [named.port, sent.port].includes(port);
  }
}
