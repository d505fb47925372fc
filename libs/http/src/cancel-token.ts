import type { AxiosRequest } from './axios-types';

type Listener = (reason: unknown) => void;

interface Token {
  readonly reason?: unknown;
  subscribe(listener: Listener): void;
  unsubscribe(listener: Listener): void;
}

/** What axios takes as a `cancelToken`. It costs so much less than a signal that every attempt can have one. */
export class CancelToken implements Token {
  #callers: Token | undefined;
  #reason: Error | undefined;
  #listeners: Listener[] = [];

  get reason(): unknown {
    return this.#reason ?? this.#callers?.reason;
  }

  /** Takes the place of the request's own token, and passes on what that says. */
  attachTo(request: AxiosRequest): void {
    this.#callers = request.cancelToken as Token | undefined;
    request.cancelToken = this as unknown as AxiosRequest['cancelToken'];
  }

  cancel(reason: Error): void {
    this.#reason ??= reason;
    for (const listener of this.#listeners.splice(0)) listener(this.#reason);
  }

  subscribe(listener: Listener): void {
    if (this.#reason) return listener(this.#reason);
    this.#listeners.push(listener);
    this.#callers?.subscribe(listener);
  }

  unsubscribe(listener: Listener): void {
    const at = this.#listeners.indexOf(listener);
    if (at >= 0) this.#listeners.splice(at, 1);
    this.#callers?.unsubscribe(listener);
  }
}
