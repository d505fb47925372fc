import type { Cancel } from '../../../base/src/door';
import { type Listener, Listeners } from './listeners';

/** Node warns of a leak at a signal's eleventh listener, and a scope may have any number of calls. */
const listenersOf = new WeakMap<AbortSignal, Listeners>();

/** Calls `listener` when one of the signals aborts, or at once if one has. */
export function onAnyAbort(signals: readonly AbortSignal[], listener: Listener): Cancel {
  const aborted = signals.find((signal) => signal.aborted);
  if (aborted) listener(aborted.reason);
  const cancels = aborted ? [] : signals.map((signal) => listening(signal).add(listener));
  return () => cancels.forEach((cancel) => cancel());
}

function listening(signal: AbortSignal): Listeners {
  const known = listenersOf.get(signal);
  if (known) return known;
  const listeners = new Listeners();
  signal.addEventListener('abort', () => listeners.notify(signal.reason), { once: true });
  listenersOf.set(signal, listeners);
  return listeners;
}
