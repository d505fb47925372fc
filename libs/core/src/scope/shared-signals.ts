import type { Cancel } from '../../../base/src/door';

type Listener = (reason: unknown) => void;

/** Node warns of a leak at a signal's eleventh listener, and a scope may have any number of calls. */
const listenersOf = new WeakMap<AbortSignal, Set<Listener>>();

/** Calls `listener` when one of the signals aborts, or at once if one has. */
export function onAnyAbort(signals: readonly AbortSignal[], listener: Listener): Cancel {
  const aborted = signals.find((signal) => signal.aborted);
  if (aborted) listener(aborted.reason);
  const sets = aborted ? [] : signals.map((signal) => listening(signal).add(listener));
  return () => sets.forEach((listeners) => listeners.delete(listener));
}

function listening(signal: AbortSignal): Set<Listener> {
  const known = listenersOf.get(signal);
  if (known) return known;
  const listeners = new Set<Listener>();
  const notify = (): void => listeners.forEach((listener) => listener(signal.reason));
  signal.addEventListener('abort', notify, { once: true });
  listenersOf.set(signal, listeners);
  return listeners;
}
