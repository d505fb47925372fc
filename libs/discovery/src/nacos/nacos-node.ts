import type { Clock } from '../../../base/src/door';
import type { Login } from '../http-api/credential';
import type { Endpoint } from '../http-api/endpoint';
import { WrongUrlError } from '../http-api/refusal';
import type { Dialect, Send } from './dialects';
import { type Caller, LoggedInEndpoint } from './logged-in-endpoint';

export type Work<T> = (dialect: Dialect, send: Send) => Promise<T>;

/** One server of a cluster, whose version may differ from its peers' and change in an upgrade. */
export class NacosNode {
  readonly url: string;
  readonly #loggedIn: LoggedInEndpoint | undefined;

  constructor(
    private readonly endpoint: Endpoint,
    /** The one that last worked comes first. */
    private dialects: readonly Dialect[],
    login: Login | undefined,
    clock: Clock,
  ) {
    this.url = endpoint.url;
    this.#loggedIn = login && new LoggedInEndpoint(endpoint, login, clock);
  }

  async call<T>(work: Work<T>, caller: Caller): Promise<T> {
    const { dialects } = this;
    const send: Send = (request) =>
      this.#loggedIn?.send(request, caller) ?? this.endpoint.send(request, caller.signal);
    let missing: unknown;
    for (const dialect of dialects) {
      try {
        const result = await work(dialect, send);
        this.dialects = [dialect, ...dialects.filter((other) => other !== dialect)];
        return result;
      } catch (error) {
        if (!(error instanceof WrongUrlError)) throw error;
        missing ??= error;
      }
    }
    throw missing;
  }
}
