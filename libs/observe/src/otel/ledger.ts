import type { CallCounts, LoadBalancer, ServiceSnapshot } from '../../../core/src/door';

/** No service can have this name. */
const OTHER = '(other)';
const NO_COUNTS: CallCounts = {
  calls: 0,
  failed: 0,
  picks: 0,
  retries: 0,
  hedges: 0,
  denied: 0,
  held: 0,
};

/** All that is reported under one value of the service label. */
export interface Account {
  readonly label: string;
  /** They never fall, even when a service's client is closed and built again. */
  readonly counts: Readonly<CallCounts>;
  readonly services: readonly ServiceSnapshot[];
}

/**
 * Sorts services under a bounded set of labels. Names come from URLs, and an SDK keeps each series
 * for good, so a label is never taken back and handed to another name.
 */
export class Ledger {
  readonly #totals = new Map<string, CallCounts>();
  readonly #counted = new WeakMap<LoadBalancer, Readonly<CallCounts>>();

  constructor(
    private spareLabels: number,
    private readonly isConfigured: (name: string) => boolean,
  ) {}

  read(balancers: readonly LoadBalancer[]): Account[] {
    const present = balancers.map((balancer) => {
      const service = balancer.snapshot();
      const label = this.#labelOf(service);
      const counts = { ...NO_COUNTS, ...service.counts };
      this.#book(label, counts, this.#counted.get(balancer));
      this.#counted.set(balancer, counts);
      return { label, service };
    });
    return [...this.#totals].map(([label, counts]) => ({
      label,
      counts,
      services: present.filter((entry) => entry.label === label).map(({ service }) => service),
    }));
  }

  #labelOf({ name, servers }: ServiceSnapshot): string {
    if (this.#totals.has(name) || this.isConfigured(name)) return name;
    // A mistyped name has no servers, and must not use up the labels.
    if (servers.length === 0 || this.spareLabels === 0) return OTHER;
    this.spareLabels--;
    return name;
  }

  #book(label: string, counts: Readonly<CallCounts>, counted = NO_COUNTS): void {
    const totals = this.#totals.get(label) ?? { ...NO_COUNTS };
    for (const key of Object.keys(totals) as (keyof CallCounts)[]) {
      totals[key] += counts[key] - counted[key];
    }
    this.#totals.set(label, totals);
  }
}
