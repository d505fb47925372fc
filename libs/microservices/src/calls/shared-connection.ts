import { type Clock, TimeoutError, withTimeout } from '../../../base/src/door';
import type { Connection } from './protocol';

/** A connection and the calls on it. Once retired it gets no new call, and closes after its last. */
export class SharedConnection<C extends Connection> {
  readonly opened: Promise<void>;
  /** When the first request left after which nothing at all has been heard. */
  silentSince: number | undefined;
  #calls = 0;
  #isOpening = true;
  #isRetired = false;

  constructor(
    readonly connection: C,
    clock: Clock,
    timeoutMs: number,
    timeoutError: () => unknown,
  ) {
    this.opened = withTimeout(clock, timeoutMs, () => connection.opened, undefined, true).then(
      () => void (this.#isOpening = false),
      (error: unknown) => {
        this.retire();
        throw error instanceof TimeoutError ? timeoutError() : error;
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
    if (--this.#calls === 0 && this.#isRetired) this.connection.close();
  }

  retire(): void {
    if (this.#isRetired) return;
    this.#isRetired = true;
    if (this.#calls === 0) this.connection.close();
  }
}
