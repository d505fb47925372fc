export type Cancel = () => void;

/** The source of time and timers, which a test can replace. */
export interface Clock {
  /** Milliseconds on a scale that never runs backwards. */
  now(): number;
  /** Runs `task` once. Only a `foreground` timer, which a caller awaits, holds the process open. */
  schedule(delayMs: number, task: () => void, foreground?: boolean): Cancel;
}

/** Returns a number from 0 up to, but not including, 1. */
export type Random = () => number;

/** Node runs a timer at once when its delay is longer than this. */
export const MAX_DELAY_MS = 2 ** 31 - 1;

export const systemClock: Clock = {
  now: () => performance.now(),
  schedule(delayMs, task, foreground = false) {
    // Node would run it at once, which turns a loop that waits into one that spins.
    if (Number.isNaN(delayMs)) throw new RangeError('a timer needs a delay, got NaN');
    const timer = setTimeout(task, Math.min(Math.max(0, Math.ceil(delayMs)), MAX_DELAY_MS));
    if (!foreground) timer.unref();
    return () => clearTimeout(timer);
  },
};
