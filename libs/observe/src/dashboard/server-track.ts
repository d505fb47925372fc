import type { ServerState, ServerStats } from '../../../core/src/door';
import type { Standing } from './standing';

export const SLOT_MS = 2000;
export const SLOTS = 30;

export interface Attempts {
  readonly requests: number;
  /** Those that got a 5xx, a 429 or no answer, or were given up as late. */
  readonly failures: number;
}

/** One server during `SLOT_MS`. */
export interface Slot extends Attempts {
  /** Its moving average at the slot's end. Unset without a good answer in the slot. */
  readonly latencyMs: number | undefined;
  /** If it changed within the slot, the one that is not `up`. */
  readonly state: Standing;
}

/** One server's last minute, in rings of a fixed size. Slots are numbered from the app's start. */
export class ServerTrack {
  readonly #requests = ring();
  readonly #failures = ring();
  readonly #latencyMs = ring();
  /** Its state at the start of those slots in which that changed. */
  #changedFrom: (ServerState | undefined)[] | undefined;
  /** Its standing at the end of those slots in which it was degraded or silent. */
  #whileUp: (Standing | undefined)[] | undefined;
  #totalRequests = 0;
  #totalFailures = 0;
  #first = 0;
  #last = -Infinity;

  /** The attempts of the whole minute. */
  get attempts(): Attempts {
    return { requests: sumOf(this.#requests), failures: sumOf(this.#failures) };
  }

  /** As it was last recorded. */
  get whileUp(): Standing {
    return this.#whileUp?.[this.#last % SLOTS] ?? 'up';
  }

  record(
    slot: number,
    stats: ServerStats,
    changedFrom: ServerState | undefined,
    whileUp: Standing,
  ): void {
    if (slot !== this.#last + 1) this.#restartAt(slot);
    const index = (this.#last = slot) % SLOTS;
    const requests = (this.#requests[index] = stats.requests - this.#totalRequests);
    const { unserved = 0 } = stats;
    const failures = (this.#failures[index] = unserved - this.#totalFailures);
    this.#latencyMs[index] = requests > failures ? (stats.meanLatencyMs ?? 0) : 0;
    if (changedFrom || this.#changedFrom) (this.#changedFrom ??= [])[index] = changedFrom;
    if (whileUp !== 'up' || this.#whileUp) (this.#whileUp ??= [])[index] = whileUp;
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
      const state = after === 'up' ? before : after;
      slots.unshift({
        requests: this.#requests[index]!,
        failures: this.#failures[index]!,
        latencyMs: this.#latencyMs[index] || undefined,
        state: state === 'up' ? (this.#whileUp?.[index] ?? state) : state,
      });
      after = before;
    }
    return slots;
  }

  /** The server is new, or was off the list for a while. */
  #restartAt(slot: number): void {
    this.#first = slot;
    this.#requests.fill(0);
    this.#failures.fill(0);
  }
}

/** A page sums the rings of every server, and `reduce` is several times slower on these. */
function sumOf(counts: Float32Array): number {
  let sum = 0;
  for (let index = 0; index < SLOTS; index++) sum += counts[index]!;
  return sum;
}

function ring(): Float32Array {
  return new Float32Array(SLOTS);
}
