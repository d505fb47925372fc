/** Few enough for V8 to keep them inside the array's own object. */
const FIRST_SAMPLES = 16;

/** Where all windows are sorted. A new typed array for each sort would cost as much as the sorting. */
let scratch = new Float32Array(0);

/** The latest latencies, for percentiles. In a long list most servers have few, and take little room. */
export class LatencyWindow {
  #samples: Float32Array | undefined;
  /** All that were ever added. */
  count = 0;

  constructor(private readonly capacity: number) {}

  add(latencyMs: number): void {
    this.#samples ??= new Float32Array(Math.min(FIRST_SAMPLES, this.capacity));
    if (this.count === FIRST_SAMPLES) {
      const first = this.#samples;
      (this.#samples = new Float32Array(this.capacity)).set(first);
    }
    this.#samples[this.count++ % this.capacity] = latencyMs;
  }

  /** By nearest rank, for percentiles from 0 to 100. */
  percentiles(...wanted: number[]): number[] | undefined {
    const samples = this.#samples;
    if (!samples) return undefined;
    if (scratch.length < samples.length) scratch = new Float32Array(samples.length);
    scratch.set(samples);
    const sorted = scratch.subarray(0, Math.min(this.count, samples.length)).sort();
    return wanted.map((p) => sorted[Math.max(0, Math.ceil((p * sorted.length) / 100) - 1)]!);
  }
}
