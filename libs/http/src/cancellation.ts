import type { Cancel } from '../../base/src/door';
import type { AxiosRequest } from './axios-types';

/** @nestjs/axios unsubscribes by the token before version 12, and by both since. */
export function onCancel(
  { signal, cancelToken }: AxiosRequest,
  listener: (reason: unknown) => void,
): Cancel {
  // V8 may put a token's list of listeners in its old generation, where even as garbage it would
  // keep the whole call alive until a full collection. So it gets a link that can be cut.
  let target: typeof listener | undefined = listener;
  const notify = (reason: unknown): void => target?.(reason);
  // Not by `onAbort`, whose `once` and further closures show in the time of a whole call.
  const aborted = (): void => notify((signal as AbortSignal).reason);
  if (signal?.aborted) aborted();
  else signal?.addEventListener?.('abort', aborted);
  const token = cancelToken as
    Record<'subscribe' | 'unsubscribe', (l: unknown) => void> | undefined;
  token?.subscribe(notify);
  return () => {
    target = undefined;
    signal?.removeEventListener?.('abort', aborted);
    token?.unsubscribe(notify);
  };
}

export function isCancelled({ signal, cancelToken }: AxiosRequest): boolean {
  return Boolean(signal?.aborted || cancelToken?.reason);
}

export function reasonOf({ signal, cancelToken }: AxiosRequest): unknown {
  return (signal as AbortSignal | undefined)?.reason ?? cancelToken?.reason;
}

/** Settles as `work` does, but rejects as soon as the caller cancels. */
export function unlessCancelled<T>(work: Promise<T>, request: AxiosRequest): Promise<T> {
  return new Promise((resolve, reject) => {
    const unlisten = onCancel(request, reject);
    void work.then(resolve, reject).finally(unlisten);
  });
}
