/** Enough to tell a rate of 1% from one of 10%, and few enough to read at each bad outcome. */
export const HISTORY_LENGTH = 64;

/** One bit for each thing that can be wrong with an attempt. */
export type Signs = number;

const SIGN_BITS = 8;

/** The latest outcomes of a service or a route, so that one server can be compared with the others. */
export class PeerHistory {
  readonly #servers: object[] = [];
  /** The signs that were looked for, and in the bits above those the ones that were found. */
  readonly #signs: number[] = [];
  #next = 0;

  get length(): number {
    return this.#signs.length;
  }

  add(server: object, lookedFor: Signs, found: Signs): void {
    this.#servers[this.#next] = server;
    this.#signs[this.#next] = lookedFor | (found << SIGN_BITS);
    this.#next = (this.#next + 1) % HISTORY_LENGTH;
  }

  /**
   * How often `sign` was found in the `latest` outcomes of servers other than `own`. A few outcomes
   * prove little, so one more is assumed, which is as bad as `prior`.
   */
  rateOf(sign: Signs, own: object, latest: number, prior = 0): number {
    const { length } = this;
    let seen = 0;
    let found = prior;
    for (let back = 1; back <= length && seen < latest; back++) {
      const at = (this.#next - back + length) % length;
      const signs = this.#signs[at]!;
      if (this.#servers[at] === own || !(signs & sign)) continue;
      seen++;
      if ((signs >> SIGN_BITS) & sign) found++;
    }
    return found / (seen + 1);
  }
}
