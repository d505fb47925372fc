import type { ServerState, ServerStats } from '../../../core/src/door';

export const SLOT_MS = 2000;
export const SLOTS = 30;

/** One server during `SLOT_MS`. */
export interface Slot {
  readonly requests: number;
  /** Attempts that got a 5xx, a 429 or no answer, or were given up as late. */
  readonly failures: number;
  /** Its moving average at the slot's end. Unset without a good answer in the slot. */
  readonly latencyMs: number | undefined;
  /** If it changed within the slot, the one that is not `up`. */
  readonly state: ServerState;
}

/** One server's last minute, in rings of a fixed size. Slots are numbered from the app's start. */
export class Track {
  readonly #requests = ring();
  readonly #failures = ring();
  readonly #latencyMs = ring();
  /** Its state at the start of those slots in which that changed. */
  #changedFrom: (ServerState | undefined)[] | undefined;
  #totalRequests = 0;
  #totalFailures = 0;
  #first = 0;
  #last = -Infinity;

  /** The attempts of the whole minute. */
  get requests(): number {
    return this.#requests.reduce((sum, count) => sum + count);
  }

  record(slot: number, stats: ServerStats, changedFrom: ServerState | undefined): void {
    if (slot !== this.#last + 1) this.#restartAt(slot);
    const index = (this.#last = slot) % SLOTS;
    const requests = (this.#requests[index] = stats.requests - this.#totalRequests);
    const { unserved = 0 } = stats;
    const failures = (this.#failures[index] = unserved - this.#totalFailures);
    this.#latencyMs[index] = requests > failures ? (stats.meanLatencyMs ?? 0) : 0;
    if (changedFrom || this.#changedFrom) (this.#changedFrom ??= [])[index] = changedFrom;
    this.#totalRequests = stats.requests;
    this.#totalFailures = unserved;
  }

  /** Oldest first, up to the last record. States are traced back from the one that it had then. */
  slots(lastState: ServerState): Slot[] {
    const slots: Slot[] = [];
    let after = lastState;
    for (let slot = this.#last; slot >= this.#first && slots.length < SLOTS; slot--) {
      const index = slot % SLOTS;
      const before = this.#changedFrom?.[index] ?? after;
      slots.unshift({
        requests: this.#requests[index]!,
        failures: this.#failures[index]!,
        latencyMs: this.#latencyMs[index] || undefined,
        state: after === 'up' ? before : after,
      });
      after = before;
    }
    return slots;
  }

  /** The server is new, or was off the list for a while. */
  #restartAt(slot: number): void {
    this.#first = slot;
    this.#requests.fill(0);
  }
}

function ring(): Float32Array {
  return new Float32Array(SLOTS);
}
