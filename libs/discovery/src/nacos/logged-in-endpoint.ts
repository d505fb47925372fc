import { abortable, type Clock } from '../../../base/src/door';
import type { Login } from '../http-api/credential';
import type { ApiRequest, Endpoint, Reply } from '../http-api/endpoint';
import { AccessDeniedError } from '../http-api/refusal';
import { fieldsOf } from '../records';

/** The share of a token's life after which it is replaced. */
const RENEW_AT = 0.9;

interface Token {
  readonly value: string;
  readonly renewAt: number;
}

/** Sends requests as a user. All calls share one token, and one login when it needs replacing. */
export class LoggedInEndpoint {
  readonly #login: Login;
  #token: Token | undefined;
  #pending: { readonly token: Promise<Token>; readonly signal: AbortSignal } | undefined;

  constructor(
    private readonly endpoint: Endpoint,
    private readonly loginPath: string,
    login: Login,
    private readonly clock: Clock,
  ) {
    this.#login = login;
  }

  async send(request: ApiRequest, signal: AbortSignal): Promise<Reply> {
    const held = this.#token;
    const token = held && this.clock.now() < held.renewAt ? held : await this.#replace(signal);
    try {
      return await this.#sendWith(token, request, signal);
    } catch (error) {
      // A restarted server has forgotten its tokens. A new one that is refused lacks rights.
      if (!(error instanceof AccessDeniedError) || token !== held) throw error;
      if (this.#token === token) this.#token = undefined;
      return this.#sendWith(this.#token ?? (await this.#replace(signal)), request, signal);
    }
  }

  #sendWith({ value }: Token, request: ApiRequest, signal: AbortSignal): Promise<Reply> {
    // Servers differ on the form of a token in a header, but all take this parameter.
    const query = { ...request.query, accessToken: value };
    return this.endpoint.send({ ...request, query, credential: { secrets: [value] } }, signal);
  }

  async #replace(signal: AbortSignal): Promise<Token> {
    const pending = (this.#pending ??= {
      token: this.#logIn(signal).finally(() => (this.#pending = undefined)),
      signal,
    });
    try {
      return await abortable(pending.token, signal);
    } catch (error) {
      if (signal.aborted || !pending.signal.aborted) throw error;
      // The caller who began the login has left and ended it.
      return this.#replace(signal);
    }
  }

  async #logIn(signal: AbortSignal): Promise<Token> {
    const askedAt = this.clock.now();
    const form = { ...this.#login };
    const credential = { secrets: [form.password] };
    const request = { method: 'POST', path: this.loginPath, form, credential } as const;
    const reply = await this.endpoint.send(request, signal);
    const { accessToken: value, tokenTtl } = fieldsOf(reply.body);
    if (typeof value !== 'string') throw reply.foreign();
    const lifeMs = typeof tokenTtl === 'number' && tokenTtl > 0 ? tokenTtl * 1000 : Infinity;
    return (this.#token = { value, renewAt: askedAt + lifeMs * RENEW_AT });
  }
}
