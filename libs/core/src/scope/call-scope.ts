import { AsyncLocalStorage } from 'node:async_hooks';
import type { Clock, InContext } from '../../../base/src/door';
import { type CallOptions, checkScopeOptions, layOver } from '../options/call-options';
import type { HeaderValues } from '../options/header-options';
import type { InheritedDeadline } from './inherited-deadline';
import { TimeBudget } from './time-budget';

/** What the calls of one function, or of one request that the app serves, have in common. */
export interface Scope {
  readonly options: CallOptions;
  readonly headers?: HeaderValues;
  /** Its own, and those of the scopes around it. */
  readonly signals?: readonly AbortSignal[];
  /** The `totalMs` that runs out first. */
  readonly total?: TimeBudget;
  readonly inherited?: InheritedDeadline;
  /** One object for an outermost scope and all within it. The first call that needs a draw makes it. */
  readonly shared: { draw?: number };
}

/** Node tracks no context for it until its first `run`, so it costs nothing unless it is used. */
export const scopes = new AsyncLocalStorage<Scope>();

/** Gives a way to run work whose calls all get `given`, laid over those of the present scope. */
export function scopeWith(given: unknown, clock: Clock): InContext {
  const { signal, totalMs = Infinity, headers, ...own } = checkScopeOptions(given);
  const around = scopes.getStore();
  const options = { ...around?.options };
  layOver(options, own);
  const isShorter = totalMs < (around?.total?.leftMs ?? Infinity);
  const scope: Scope = {
    options,
    headers: headers ? { ...around?.headers, ...(headers as HeaderValues) } : around?.headers,
    signals: signal ? [...(around?.signals ?? []), signal] : around?.signals,
    total: isShorter ? new TimeBudget(clock, totalMs) : around?.total,
    inherited: around?.inherited,
    shared: around?.shared ?? {},
  };
  return (work) => scopes.run(scope, work);
}
