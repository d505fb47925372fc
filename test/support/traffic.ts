import { setTimeout as delay } from 'node:timers/promises';
import { onTestFinished, vi } from 'vitest';

const CALLERS = 3;
const PAUSE_MS = 10;
const LONGEST_MS = 280_000;

/** A few callers who each make one call after another, until they are stopped or the test ends. */
export function keepCalling(call: () => Promise<unknown>) {
  const failures: string[] = [];
  const running = new Set<Promise<unknown>>();
  const endAt = performance.now() + LONGEST_MS;
  let isStopped = false;
  let made = 0;

  const callers = Array.from({ length: CALLERS }, async () => {
    while (!isStopped && performance.now() < endAt) {
      const outcome = call().catch((error: Error) => failures.push(error.message));
      running.add(outcome);
      await outcome;
      running.delete(outcome);
      made++;
      await delay(PAUSE_MS);
    }
  });

  /** Resolves to the message of each call that failed. */
  async function stop() {
    isStopped = true;
    await Promise.all(callers);
    return failures;
  }
  onTestFinished(async () => {
    await stop();
  });

  return {
    stop,
    /** Waits until this many more calls have ended. */
    async calls(count: number) {
      const enough = made + count;
      await vi.waitUntil(() => made >= enough, { timeout: 60_000, interval: 5 });
    },
    /** Waits for the calls that are under way now. */
    settled: () => Promise.all(running),
  };
}
