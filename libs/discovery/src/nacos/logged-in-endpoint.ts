import { abortable, type Clock } from '../../../base/src/door';
import type { Login } from '../http-api/credential';
import type { ApiRequest, Endpoint, Reply } from '../http-api/endpoint';
import { AccessDeniedError } from '../http-api/refusal';
import { fieldsOf } from '../records';

/** The share of a token's life after which it is replaced. */
const RENEW_AT = 0.9;

/** v3 first, because Nacos 3 answers every failure of the v1 login with words about compatibility. */
const LOGIN_PATHS = ['/v3/auth/user/login', '/v1/auth/login'];

/** Nacos 3 says 500 to a wrong password, and a server without authentication may have no login. */
const NO_LOGIN = [400, 401, 403, 404, 405, 410, 500, 501];

export interface Caller {
  readonly signal: AbortSignal;
  warn?(message: string): void;
}

/** What came of a login: a token, or the evidence that there is none to be had. */
type Pass =
  | { readonly token: string; readonly renewAt: number }
  | { readonly refusal: string; readonly renewAt: number };

/**
 * Sends requests as a user. All calls share one token, and one login when it needs replacing.
 * Where the login is refused they go without, as the Java client's do: the server may need none.
 */
export class LoggedInEndpoint {
  readonly #login: Login;
  #pass: Pass | undefined;
  /** Nacos wants `Bearer ` before the token, and r-nacos nothing. Unset until one has worked. */
  #prefix: string | undefined;
  #pending: { readonly pass: Promise<Pass>; readonly signal: AbortSignal } | undefined;

  constructor(
    private readonly endpoint: Endpoint,
    login: Login,
    private readonly clock: Clock,
  ) {
    this.#login = login;
  }

  async send(request: ApiRequest, caller: Caller): Promise<Reply> {
    const { signal } = caller;
    const held = this.#pass;
    const pass = held && this.clock.now() < held.renewAt ? held : await this.#replace(signal);
    try {
      return await this.#sendWith(pass, request, caller);
    } catch (error) {
      // A restarted server has forgotten its tokens. A new one that is refused lacks rights.
      if (!(error instanceof AccessDeniedError) || pass !== held) throw error;
      if (this.#pass === pass) this.#pass = undefined;
      return this.#sendWith(this.#pass ?? (await this.#replace(signal)), request, caller);
    }
  }

  async #sendWith(pass: Pass, request: ApiRequest, caller: Caller): Promise<Reply> {
    if ('refusal' in pass) return this.#sendWithout(pass.refusal, request, caller);
    const sendAfter = async (prefix: string): Promise<Reply> => {
      // Never in the URL, which traces and access logs record.
      const credential = { headers: { authorization: prefix + pass.token }, secrets: [pass.token] };
      const reply = await this.endpoint.send({ ...request, credential }, caller.signal);
      this.#prefix = prefix;
      return reply;
    };
    if (this.#prefix !== undefined) return sendAfter(this.#prefix);
    return sendAfter('Bearer ').catch((error: unknown) => {
      if (error instanceof AccessDeniedError) return sendAfter('');
      throw error;
    });
  }

  async #sendWithout(refusal: string, request: ApiRequest, caller: Caller): Promise<Reply> {
    try {
      const reply = await this.endpoint.send(request, caller.signal);
      caller.warn?.(
        `Nacos at ${this.endpoint.url} refused the login (${refusal}), and answers without one; ` +
          'remove "username" and "password" if its authentication is off',
      );
      return reply;
    } catch (error) {
      if (!(error instanceof AccessDeniedError)) throw error;
      throw new AccessDeniedError(
        `the credential was refused (${refusal}); check "username" and "password"`,
      );
    }
  }

  async #replace(signal: AbortSignal): Promise<Pass> {
    const pending = (this.#pending ??= {
      pass: this.#logIn(signal)
        .then((pass) => (this.#pass = pass))
        .finally(() => (this.#pending = undefined)),
      signal,
    });
    try {
      return await abortable(pending.pass, signal);
    } catch (error) {
      if (signal.aborted || !pending.signal.aborted) throw error;
      // The caller who began the login has left and ended it.
      return this.#replace(signal);
    }
  }

  async #logIn(signal: AbortSignal): Promise<Pass> {
    const askedAt = this.clock.now();
    const form = { ...this.#login };
    const credential = { secrets: [form.password] };
    const refusals: string[] = [];
    for (const path of LOGIN_PATHS) {
      const request = { method: 'POST', path, form, credential, accept: NO_LOGIN } as const;
      const { status, body } = await this.endpoint.send(request, signal);
      const { accessToken: token, tokenTtl } = fieldsOf(body);
      if (typeof token === 'string') {
        const lifeMs = typeof tokenTtl === 'number' && tokenTtl > 0 ? tokenTtl * 1000 : Infinity;
        return { token, renewAt: askedAt + lifeMs * RENEW_AT };
      }
      refusals.push(`HTTP ${status} for POST ${path}`);
    }
    // It is tried again when a request is denied.
    return { refusal: refusals.join(', '), renewAt: Infinity };
  }
}
