// The one policy for dead connections, of every transport. A firewall or a NAT that forgets a kept-alive
// connection tells neither end, and it forgets all of them at once. So one that has served, and is then
// reset or stays silent, speaks for others:
//
// - After a reset, the idle connections to that server are closed, and the server is not blamed.
// - After a silence, those that have been quiet are closed. It looks just like a frozen server, and has
//   cost the call a whole timeout, so its later attempts take no quiet connection to any server.
import type { Clock } from '../../../base/src/door';

/** A caller that gives up sooner than this says little about the connection, and may do so often. */
const MIN_SILENCE_MS = 100;

/** How a connection that had served has turned out to be dead. */
export type ConnectionLoss = 'reset' | 'silence';

/** What is known of whether one connection is still alive. */
export class Liveness {
  /** When the first request left after which nothing at all has been heard. */
  silentSince: number | undefined;
  #heardAt: number | undefined;

  constructor(private readonly clock: Pick<Clock, 'now'>) {}

  get hasServed(): boolean {
    return this.#heardAt !== undefined;
  }

  /** A request that awaits an answer has been written. */
  sent(): void {
    this.silentSince ??= this.clock.now();
  }

  heard(): void {
    this.#heardAt = this.clock.now();
    this.silentSince = undefined;
  }

  /** For a connection that carries one request at a time, whose silence counts from its last answer. */
  released(): void {
    this.silentSince = this.#heardAt = this.clock.now();
  }

  isSilent(minSilenceMs = MIN_SILENCE_MS): boolean {
    return this.silentSince !== undefined && this.clock.now() - this.silentSince >= minSilenceMs;
  }

  /** A request has ended without an answer. On a new connection that is the server's own doing. */
  lossOf(wasCut: boolean, minSilenceMs?: number): ConnectionLoss | undefined {
    if (!this.hasServed) return undefined;
    return wasCut ? 'reset' : this.isSilent(minSilenceMs) ? 'silence' : undefined;
  }

  /** Whether it should take no further request, now that another connection has had this loss. */
  isDoubtedAfter(loss: ConnectionLoss, minSilenceMs = MIN_SILENCE_MS): boolean {
    if (this.#heardAt === undefined) return false;
    return loss === 'reset' || this.clock.now() - this.#heardAt >= minSilenceMs;
  }
}
