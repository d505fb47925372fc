import type { Cancel, Clock } from './clock';

/** Enough turns for a look-up, a connection and a handshake. */
const STEPS = 8;

export class TimeoutError extends Error {
  override readonly name = 'TimeoutError';
  readonly code = 'ETIMEDOUT';

  constructor(timeoutMs: number) {
    super(`no answer within ${timeoutMs} ms`);
  }
}

/** Calls `listener` when `signal` aborts, or at once if it has. */
export function onAbort(
  signal: AbortSignal | undefined,
  listener: (reason: unknown) => void,
): Cancel {
  const notify = (): void => listener(signal?.reason);
  if (signal?.aborted) notify();
  else signal?.addEventListener('abort', notify, { once: true });
  return () => signal?.removeEventListener('abort', notify);
}

/** Settles as `work` does, but rejects as soon as `signal` aborts, even if `work` ignores it. */
export function abortable<T>(work: PromiseLike<T> | T, signal?: AbortSignal): Promise<T> {
  return new Promise((resolve, reject) => {
    const unlisten = onAbort(signal, reject);
    void Promise.resolve(work).then(resolve, reject).finally(unlisten);
  });
}

/** Rejects when `signal` aborts. */
export function sleep(
  clock: Clock,
  delayMs: number,
  signal?: AbortSignal,
  foreground = false,
): Promise<void> {
  let cancel: Cancel | undefined;
  const elapsed = new Promise<void>((resolve) => {
    cancel = clock.schedule(delayMs, resolve, foreground);
  });
  return abortable(elapsed, signal).finally(() => cancel?.());
}

/**
 * Like `clock.schedule`, for a limit on what needs several turns of the event loop, such as connecting.
 * A stall of our own loop, however long, uses up only one step, and the others leave those turns.
 */
export function scheduleInSteps(
  clock: Clock,
  delayMs: number,
  task: () => void,
  foreground = false,
): Cancel {
  let cancel: Cancel;
  const wait = (steps: number): void => {
    cancel = clock.schedule(delayMs / STEPS, steps > 1 ? () => wait(steps - 1) : task, foreground);
  };
  wait(STEPS);
  return () => cancel();
}

/** Gives `work` a signal that aborts after `timeoutMs`, or with `parent`, and rejects then. */
export async function withTimeout<T>(
  clock: Clock,
  timeoutMs: number,
  work: (signal: AbortSignal) => PromiseLike<T> | T,
  parent?: AbortSignal,
  foreground = false,
): Promise<T> {
  parent?.throwIfAborted();
  const controller = new AbortController();
  const unlisten = onAbort(parent, (reason) => controller.abort(reason));
  const expire = (): void => controller.abort(new TimeoutError(timeoutMs));
  const cancel = clock.schedule(timeoutMs, expire, foreground);
  try {
    return await abortable(work(controller.signal), controller.signal);
  } finally {
    cancel();
    unlisten();
  }
}
