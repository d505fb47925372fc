import { type Clock, sleep } from '../../../base/src/door';

/** A bucket of two tokens: a lone turn is taken without delay, and a run of them `intervalMs` apart. */
export class Pace {
  #fullAt = -Infinity;

  constructor(
    private readonly clock: Clock,
    private readonly intervalMs: number,
  ) {}

  async turn(signal: AbortSignal): Promise<void> {
    const { clock, intervalMs } = this;
    const waitMs = this.#fullAt - intervalMs - clock.now();
    if (waitMs > 0) await sleep(clock, waitMs, signal);
    this.#fullAt = Math.max(this.#fullAt, clock.now()) + intervalMs;
  }
}
