// The page's one set of words for a server. Rows, charts, events and the summary all use it.
import type { ServerSnapshot, ServerState } from '../../../core/src/door';

/** `degraded` and `silent` are servers whose state is `up`, so no event tells of them. */
export type Standing = ServerState | 'degraded' | 'silent';

/** To most readers, "open" would mean available. */
export const WORDS: Readonly<Record<Standing, string>> = {
  up: 'up',
  degraded: 'degraded',
  silent: 'silent',
  starting: 'starting',
  down: 'down',
  open: 'ejected',
  'half-open': 'on trial',
  drained: 'drained',
};

/** Longer than a pause for garbage collection, and short enough to show while someone watches. */
export const LEAST_SILENCE_MS = 5000;

/** Long polls and exports are rightly slow, so silence is measured against what answers take. */
export function isLongSilence(silentMs = 0, answerMs = 0): boolean {
  return silentMs >= Math.max(LEAST_SILENCE_MS, 2 * answerMs);
}

export function standingOf({ state, degraded, silentMs, latencyMs }: ServerSnapshot): Standing {
  if (state !== 'up') return state;
  if (isLongSilence(silentMs, latencyMs?.p99)) return 'silent';
  return degraded ? 'degraded' : 'up';
}

/** A server that starts or is drained is as somebody meant it to be. */
export function isFaulty(standing: Standing): boolean {
  return standing !== 'up' && standing !== 'starting' && standing !== 'drained';
}

/** Why it has its standing, and for how long it has had it. */
export function causeOf(server: ServerSnapshot): { reason: string; ageMs: number } {
  return standingOf(server) === 'silent'
    ? { reason: 'calls wait for it, and it answers none', ageMs: server.silentMs! }
    : { reason: server.reason, ageMs: server.stateAgeMs! };
}
