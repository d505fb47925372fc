import { type Cancel, type Clock, scheduleInSteps } from '../../../base/src/door';
import { Liveness } from '../../../core/src/door';
import type { Connection } from './protocol';

/** A server that is merely paused gets this long to read the last messages, and a dead one no longer. */
const LINGER_MS = 60_000;

export interface ConnectLimit {
  readonly ms: number;
  error(): unknown;
}

/** A connection and the calls on it. Once retired it gets no new call, and closes after its last. */
export class SharedConnection<C extends Connection> {
  readonly opened: Promise<void>;
  readonly liveness: Liveness;
  #calls = 0;
  #isOpening = true;
  #isRetired = false;

  /** `onGone` is called once, when nothing is left of it. */
  constructor(
    readonly connection: C,
    private readonly clock: Clock,
    limit: ConnectLimit,
    private readonly onGone: () => void,
  ) {
    this.liveness = new Liveness(clock);
    let cancelTimer: Cancel;
    const opened = new Promise<void>((resolve, reject) => {
      cancelTimer = scheduleInSteps(clock, limit.ms, () => reject(limit.error()), true);
      connection.opened.then(resolve, reject);
    });
    this.opened = opened
      .finally(() => cancelTimer())
      .then(
        () => void (this.#isOpening = false),
        (error: unknown) => {
          this.retire();
          throw error;
        },
      );
  }

  get isOpening(): boolean {
    return this.#isOpening;
  }

  get isRetired(): boolean {
    return this.#isRetired;
  }

  get isUsable(): boolean {
    return !this.#isRetired && (this.#isOpening || this.connection.isOpen);
  }

  acquire(): void {
    this.#calls++;
  }

  release(): void {
    if (--this.#calls === 0 && this.#isRetired) void this.#close();
  }

  retire(): void {
    if (this.#isRetired) return;
    this.#isRetired = true;
    if (this.#calls === 0) void this.#close();
  }

  async #close(): Promise<void> {
    const { connection } = this;
    const cancelTimer = this.clock.schedule(LINGER_MS, () => connection.destroy());
    await connection.close();
    cancelTimer();
    this.onGone();
  }
}
