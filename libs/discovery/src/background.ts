const unawaited = new WeakSet<AbortSignal>();

/** Marks the signal of a poll, a watch or a heartbeat, none of which may hold the process open. */
export function inBackground(signal: AbortSignal): AbortSignal {
  unawaited.add(signal);
  return signal;
}

/** Any other request is one that somebody awaits. */
export function isInBackground(signal: AbortSignal): boolean {
  return unawaited.has(signal);
}
