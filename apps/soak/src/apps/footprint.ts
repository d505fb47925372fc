import { Socket } from 'node:net';
import { setTimeout as delay } from 'node:timers/promises';
import v8 from 'node:v8';
import vm from 'node:vm';

const FINALIZERS_MS = 200;

export interface Footprint {
  readonly heapBytes: number;
  readonly sockets: number;
  readonly timers: number;
}

/** Node's own suspicion of a leak ends the process, and with it the soak. */
export function crashOnLeakWarning(): void {
  process.on('warning', (warning) => {
    if (warning.name === 'MaxListenersExceededWarning') throw warning;
  });
}

/**
 * What this process holds after a full collection. It counts objects and not handles, so it also
 * sees timers that are unref'd and sockets that are closed but still referred to.
 */
export async function measureFootprint(): Promise<Footprint> {
  const timer = setTimeout(() => {});
  clearTimeout(timer);
  const count = (type: Function): number => v8.queryObjects(type, { format: 'count' });
  // Node holds the spent timer of each `AbortSignal.timeout` until a finalizer has run, which is only
  // some time after the signal was collected.
  collectGarbage();
  await delay(FINALIZERS_MS);
  const sockets = count(Socket);
  const timers = count(timer.constructor);
  const { heapUsed, arrayBuffers } = process.memoryUsage();
  return { heapBytes: heapUsed + arrayBuffers, sockets, timers };
}

function collectGarbage(): void {
  v8.setFlagsFromString('--expose-gc');
  (vm.runInNewContext('gc') as () => void)();
}
