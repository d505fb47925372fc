import { LatencyWindow } from '../stats/latency-window';
import { NOISE_MS } from '../stats/queue-gauge';

const WINDOW = 64;
const SAMPLES_PER_UPDATE = 16;
const LEAST_SAMPLES = 3;

/** A pause of this length happens to any process, and is not worth a second request. */
const LEAST_COPY_MS = 20;
const LEAST_SPACING_MS = 10;
export const LEAST_STALL_MS = 1000;

/** The longest answer is half forgotten after this time. */
const LONGEST_HALF_LIFE_MS = 5 * 60_000;

const MAX_ROUTES = 256;

/** How long calls of one kind usually take, and the limits that follow from it. */
export class Pace {
  /** The 30th percentile, which stays that of the sound servers even if most are slow. */
  usualMs = 0;
  medianMs = 0;
  readonly #window = new LatencyWindow(WINDOW);
  #longestMs = 0;
  #longestAt = 0;

  get isKnown(): boolean {
    return this.#window.count >= LEAST_SAMPLES;
  }

  /** A call that takes longer is late. */
  get lateMs(): number {
    return Math.max(5 * this.usualMs, this.usualMs + NOISE_MS);
  }

  /** When a call to a doubtful server is copied. */
  get copyMs(): number {
    return Math.max(3 * this.usualMs, LEAST_COPY_MS);
  }

  /** Calls to one server that begin closer together than this share one fate, and count as one. */
  get spacingMs(): number {
    return Math.max(2 * this.usualMs, LEAST_SPACING_MS);
  }

  /** A server that is silent for longer may never answer. */
  stallMs(now: number): number {
    return Math.max(LEAST_STALL_MS, 4 * this.lateMs, 1.5 * this.longestMs(now));
  }

  longestMs(now: number): number {
    return this.#longestMs * 0.5 ** ((now - this.#longestAt) / LONGEST_HALF_LIFE_MS);
  }

  add(latencyMs: number, now: number): void {
    const window = this.#window;
    window.add(latencyMs);
    if (latencyMs >= this.medianMs && latencyMs > this.longestMs(now)) {
      this.#longestMs = latencyMs;
      this.#longestAt = now;
    }
    if (!this.isKnown || (window.count > SAMPLES_PER_UPDATE && window.count % SAMPLES_PER_UPDATE))
      return;
    [this.usualMs, this.medianMs] = window.percentiles(30, 50) as [number, number];
  }
}

/** A pace for each route, so that a slow route is not taken for a slow server. */
export class Paces {
  /** Stands in for a route that is new, and for calls without one. */
  readonly overall = new Pace();
  #byRoute = new Map<string, Pace>();
  #older = new Map<string, Pace>();

  of(route: string | undefined): Pace {
    if (route === undefined) return this.overall;
    // A segment with a digit in it is taken for an id.
    const key = route.slice(0, 200).replace(/\/[^/\d]*\d[^/]*/g, '/*');
    let pace = this.#byRoute.get(key);
    if (!pace) {
      pace = this.#older.get(key) ?? new Pace();
      // Paths may hold names without end. A route that is still in use survives the change.
      if (this.#byRoute.size === MAX_ROUTES)
        [this.#older, this.#byRoute] = [this.#byRoute, new Map()];
      this.#byRoute.set(key, pace);
    }
    return pace;
  }
}
