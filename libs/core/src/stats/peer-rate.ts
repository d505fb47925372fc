/** Outcomes and the bad ones among them, each counting less the more have followed it. */
export class FadingCount {
  all = 0;
  bad = 0;
  /** The service's number of outcomes when this was last brought up to date. */
  asOf = 0;
}

/** How many of a service's latest outcomes are bad, in all or leaving one server out. */
export class PeerRate {
  readonly #total = new FadingCount();
  readonly #kept: number;

  /** About the last `span` outcomes count. */
  constructor(span: number) {
    this.#kept = 1 - 1 / span;
  }

  /** A few outcomes prove little, so one good one is always assumed. */
  get overall(): number {
    return this.#total.bad / (this.#total.all + 1);
  }

  add(own: FadingCount, isBad: boolean): void {
    const asOf = this.#total.asOf + 1;
    this.#fade(this.#total, asOf, 1, Number(isBad));
    this.#fade(own, asOf, 1, Number(isBad));
  }

  /** Among the others. `doubt` is how bad the one assumed outcome is, from 0 to 1. */
  without(own: FadingCount, doubt = 0): number {
    const { all, bad, asOf } = this.#total;
    this.#fade(own, asOf, 0, 0);
    return (Math.max(0, bad - own.bad) + doubt) / (Math.max(0, all - own.all) + 1);
  }

  #fade(count: FadingCount, asOf: number, all: number, bad: number): void {
    const kept = count.asOf === asOf ? 1 : this.#kept ** (asOf - count.asOf);
    count.all = count.all * kept + all;
    count.bad = count.bad * kept + bad;
    count.asOf = asOf;
  }
}
