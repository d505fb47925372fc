import type { AxiosRequest } from './axios-types';

type Listener = (reason: unknown) => void;

interface Token {
  readonly reason?: unknown;
  subscribe(listener: Listener): void;
  unsubscribe(listener: Listener): void;
}

/**
 * Ends one attempt that nobody waits for any more. To a transport it is a cancel token, which costs
 * so much less than a signal that every attempt can have one.
 */
export class Leash implements Token {
  #callers: Token | undefined;
  #reason: Error | undefined;
  #listeners: Listener[] = [];

  get reason(): unknown {
    return this.#reason ?? this.#callers?.reason;
  }

  /** Takes the place of the request's own token, and passes on what that says. */
  hold(request: AxiosRequest): void {
    this.#callers = request.cancelToken as Token | undefined;
    request.cancelToken = this as unknown as AxiosRequest['cancelToken'];
  }

  cut(): void {
    this.#reason ??= new Error('The attempt was abandoned');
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
