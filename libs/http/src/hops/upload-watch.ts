import type { ClientRequest } from 'node:http';
import type { Socket } from 'node:net';
import type { Clock } from '../../../base/src/door';
import { neverConnected } from './connecting';

/** Fine enough for any limit that an upload could be given. */
const TICK_MS = 50;

export interface UploadState {
  /** A count that changes whenever the network takes some of the body. */
  readonly taken: number;
  /** Who holds the rest of the body up, unless all of it is sent. */
  readonly waitsFor: 'caller' | 'server' | undefined;
}

/**
 * Tells a server that keeps a call waiting from one that is still being sent the body. A time limit
 * covers both, but says nothing of a server that has had less than half of it to itself.
 */
export class UploadWatch {
  readonly #startedAt: number;
  /** The last time at which the server is known to have kept up. */
  #keptUpAt: number;
  #taken: number | undefined;

  /** `read` gives nothing once the request is over. */
  constructor(
    private readonly clock: Clock,
    private readonly read: () => UploadState | undefined,
  ) {
    this.#keptUpAt = this.#startedAt = clock.now();
    this.#lookAfter(this.#startedAt);
  }

  get isAtWork(): boolean {
    return this.#keptUpAt - this.#startedAt > this.clock.now() - this.#keptUpAt;
  }

  #lookAfter(since: number): void {
    this.clock.schedule(TICK_MS, () => {
      const state = this.read();
      if (!state) return;
      const now = this.clock.now();
      if (state.waitsFor === 'caller') this.#keptUpAt = now;
      else if (state.taken !== this.#taken) this.#keptUpAt = since;
      this.#taken = state.taken;
      if (state.waitsFor) this.#lookAfter(now);
    });
  }
}

/** For a request of Node's client, until its answer. */
export function watchUpload(clock: Clock, request: ClientRequest): UploadWatch {
  // A caller who has asked for leave sends nothing but the head until the server gives it.
  let awaitsLeave = request.hasHeader('expect');
  if (awaitsLeave) request.once('continue', () => (awaitsLeave = false));
  return new UploadWatch(clock, () => {
    const { socket, destroyed, writableEnded } = request;
    if (destroyed || Reflect.get(request, 'res')) return undefined;
    const state = stateOf(socket, writableEnded);
    return awaitsLeave && state.waitsFor ? { ...state, waitsFor: 'server' } : state;
  });
}

interface Handle {
  readonly _parent?: Handle;
  readonly bytesWritten: number;
  readonly writeQueueSize: number;
}

export function stateOf(socket: Socket | null | undefined, isEnded: boolean): UploadState {
  if (!socket || socket.connecting || neverConnected(socket))
    return { taken: 0, waitsFor: 'server' };
  // Only the TCP handle, which lies below that of TLS, shows how far one long write has got.
  const handle = Reflect.get(socket, '_handle') as Handle | null | undefined;
  const { bytesWritten = 0, writeQueueSize = 0 } = handle?._parent ?? handle ?? {};
  const waitsFor = socket.writableLength > 0 ? 'server' : isEnded ? undefined : 'caller';
  return { taken: bytesWritten - writeQueueSize, waitsFor };
}
