/**
 * How long attempts have waited without an answer of any status. An attempt that never ends has no
 * outcome, so no other figure shows it. This describes a server or a service, and decides nothing.
 */
export class Silence {
  #waiting = 0;
  #since = 0;

  /** What happens to a server happens to its `service` too. */
  constructor(private readonly service?: Silence) {}

  /** Unset while no attempt waits. */
  get since(): number | undefined {
    return this.#waiting > 0 ? this.#since : undefined;
  }

  begin(now: number): void {
    if (this.#waiting++ === 0) this.#since = now;
    this.service?.begin(now);
  }

  /** Once for each `begin`, however the attempt ends. */
  end(): void {
    this.#waiting--;
    this.service?.end();
  }

  answered(now: number): void {
    this.#since = now;
    this.service?.answered(now);
  }
}
