import { AsyncLocalStorage } from 'node:async_hooks';
import type { InContext } from '../../../base/src/door';
import { type CallOptions, checkCallOptions, overlayCallOptions } from './call-options';

/** Node tracks no context for it until its first `run`, so it costs nothing unless it is used. */
const scope = new AsyncLocalStorage<CallOptions>();

/** Gives a way to run work whose calls all get `given`, laid over those of the present scope. */
export function scopeWith(given: unknown): InContext {
  const options = scoped(checkCallOptions(given, 'withOptions'));
  return (work) => scope.run(options, work);
}

/** A call's own options, over those of the scope in which it is made. */
export function scoped<T extends CallOptions>(own: T): T {
  const around = scope.getStore();
  return around ? (overlayCallOptions(around, own) as T) : own;
}
