import type { Clock } from '../../../base/src/door';
import type { Login } from '../http-api/credential';
import type { Endpoint } from '../http-api/endpoint';
import { WrongUrlError } from '../http-api/refusal';
import type { Dialect, Send } from './dialects';
import { LoggedInEndpoint } from './logged-in-endpoint';

export type Work<T> = (dialect: Dialect, send: Send) => Promise<T>;

interface Api {
  readonly dialect: Dialect;
  readonly sender: Pick<Endpoint, 'send'>;
}

/** One server of a cluster, whose version may differ from its peers' and change in an upgrade. */
export class NacosNode {
  readonly url: string;
  /** The one that last worked comes first. */
  #apis: readonly Api[];

  constructor(
    endpoint: Endpoint,
    dialects: readonly Dialect[],
    login: Login | undefined,
    clock: Clock,
  ) {
    this.url = endpoint.url;
    this.#apis = dialects.map((dialect) => ({
      dialect,
      sender: login ? new LoggedInEndpoint(endpoint, dialect.loginPath, login, clock) : endpoint,
    }));
  }

  async call<T>(work: Work<T>, signal: AbortSignal): Promise<T> {
    const apis = this.#apis;
    let missing: unknown;
    for (const api of apis) {
      try {
        const result = await work(api.dialect, (request) => api.sender.send(request, signal));
        this.#apis = [api, ...apis.filter((other) => other !== api)];
        return result;
      } catch (error) {
        if (!(error instanceof WrongUrlError)) throw error;
        missing ??= error;
      }
    }
    throw missing;
  }
}
