import { AsyncResource } from 'node:async_hooks';

/** Runs `work` in another asynchronous context, which all that it starts then inherits. */
export type InContext = <T>(work: () => T) => T;

/** Captures what every `AsyncLocalStorage` holds now: the trace, the request's user and the like. */
export function captureContext(): InContext {
  const captured = new AsyncResource('LoadBalancer');
  // Each run gets a copy, or what one of them stores with `enterWith` would reach the next.
  return (work) =>
    captured.runInAsyncScope(() => new AsyncResource('LoadBalancer').runInAsyncScope(work));
}
