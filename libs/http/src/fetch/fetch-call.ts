import type { ClientRequest } from 'node:http';
import { buffer } from 'node:stream/consumers';
import type { Cancel } from '../../../base/src/door';
import { DeadlineExceededError, keepRecords } from '../../../core/src/door';
import type { AxiosError, AxiosResponse } from '../axios-types';
import {
  type FetchArguments,
  type FetchInit,
  type FetchInput,
  readArguments,
} from './fetch-arguments';
import { FetchRequest } from './fetch-request';
import type { FetchRoute } from './fetch-route';
import { matchesIntegrity } from './integrity';
import { NetworkError } from './network-error';
import { checked } from './request-body';
import { asUtf8, toResponse } from './response';
import { decodedBodyOf, discardBody, webStreamOf } from './response-body';

const REDIRECT_STATUSES = new Set([301, 302, 303, 307, 308]);
const BODILESS_STATUSES = new Set([204, 205, 304]);

/** One `fetch`, from its arguments to its `Response`, by the steps of the Fetch standard. */
export class FetchCall {
  readonly #given: FetchArguments;
  readonly #next: FetchRequest;
  readonly #signal: AbortSignal | undefined;
  #cancelDeadline: Cancel | undefined;

  /** `input` is kept, because a `Request` that has been collected no longer follows its signal. */
  constructor(
    private readonly route: FetchRoute,
    readonly input: FetchInput,
    init: FetchInit | undefined,
  ) {
    this.#given = readArguments(input, init);
    this.#signal = this.#given.signal;
    this.#next = new FetchRequest(this.#given);
  }

  async run(isStrict = false): Promise<Response> {
    const { settings, headers, body } = this.#given;
    const next = this.#next;
    let answer: AxiosResponse | undefined;
    try {
      this.#signal?.throwIfAborted();
      if (isStrict) next.refuseConnectionHeaders();
      if (typeof body === 'function') next.body = await body();
      else if (body) next.body = checked(body, headers.get('content-length'));
      do answer = await this.route.send(next, this.#signal);
      while (this.#follow(answer));
      return settings.integrity ? await this.#checked(answer) : this.#respond(answer);
    } catch (error) {
      if (answer) discardBody(answer);
      throw this.#asCallerSeesIt(error);
    } finally {
      this.#cancelDeadline?.();
    }
  }

  get #aborted(): AbortSignal | undefined {
    return this.#signal?.aborted ? this.#signal : this.route.abortedSignal;
  }

  /** Whether `answer` is a redirect, which has then been made the next request. */
  #follow(answer: AxiosResponse): boolean {
    const { status, headers } = answer;
    const next = this.#next;
    if (!REDIRECT_STATUSES.has(status) || this.#given.settings.redirect === 'manual') return false;
    if (this.#given.settings.redirect === 'error') throw new NetworkError('unexpected redirect');
    if (typeof headers.location !== 'string') return false;
    const location = asUtf8(headers.location);
    if (!URL.canParse(location, next.url)) throw new NetworkError('redirect to an invalid URL');

    const target = this.route.withServiceName(new URL(location, next.url), answer, next.url);
    next.redirectTo(target, status, headers['referrer-policy']);
    discardBody(answer);
    // A stream that is still being sent is taken from this request, which could then never end.
    const sent = answer.request as Partial<ClientRequest>;
    if (sent.writableEnded === false) sent.destroy!();
    this.#cancelDeadline ??= this.route.watchDeadline();
    return true;
  }

  #respond(answer: AxiosResponse): Response {
    const body = this.#bodyOf(answer);
    if (!body || Buffer.isBuffer(body)) return toResponse(answer, body, this.#next);
    const failure = (cause: unknown): unknown => {
      keepRecords(cause, this.route.records);
      return this.#aborted ? this.#aborted.reason : new TypeError('terminated', { cause });
    };
    return toResponse(answer, webStreamOf(body, failure), this.#next);
  }

  async #checked(answer: AxiosResponse): Promise<Response> {
    this.#cancelDeadline ??= this.route.watchDeadline();
    let body = this.#bodyOf(answer);
    if (body && !Buffer.isBuffer(body)) {
      body = await buffer(body).catch((cause: unknown) => {
        throw new NetworkError('terminated', { cause });
      });
    }
    if (!body || !matchesIntegrity(body, this.#given.settings.integrity))
      throw new NetworkError('integrity mismatch');
    return toResponse(answer, body, this.#next);
  }

  #bodyOf(answer: AxiosResponse): ReturnType<typeof decodedBodyOf> | null {
    if (this.#next.method !== 'HEAD' && !BODILESS_STATUSES.has(answer.status))
      return decodedBodyOf(answer);
    discardBody(answer);
    return null;
  }

  /** An error of the balancer's or of a transformer's is no network error, and stays as it is. */
  #asCallerSeesIt(thrown: unknown): unknown {
    if (this.#aborted) return this.#aborted.reason;
    const error = this.route.deadlineError ?? thrown;
    const { isAxiosError, cause = error } = (error ?? {}) as AxiosError;
    if (isAxiosError) return new TypeError('fetch failed', { cause });
    const isNetworkError = error instanceof NetworkError || error instanceof DeadlineExceededError;
    return isNetworkError ? new TypeError('fetch failed', { cause: error }) : error;
  }
}
