import type { Cancel, Clock } from '../../../base/src/door';
import { NOISE_MS } from '../stats/queue-gauge';

/** Like `schedule`. But if this process was itself held up, answers may lie unread, so it waits once more. */
export function scheduleFairly(clock: Clock, delayMs: number, task: () => void): Cancel {
  const dueAt = clock.now() + delayMs;
  let cancel = clock.schedule(delayMs, () => {
    const heldUpMs = clock.now() - dueAt;
    if (heldUpMs <= NOISE_MS) task();
    else cancel = clock.schedule(Math.min(delayMs, 2 * heldUpMs), task);
  });
  return () => cancel();
}
