import type { Reporter } from '../reporting/reporter';
import { createServers, hasImpliedPort, type Server } from '../servers/server';

/** The servers that the `exclude` option names. An address without a port names all on its host. */
export class Exclusions {
  readonly #names: ReadonlySet<string>;

  constructor(addresses: string | readonly string[] = []) {
    this.#names = new Set(
      createServers(addresses).map((it) => (hasImpliedPort(it) ? it.host : it.id)),
    );
  }

  has({ id, host }: Server): boolean {
    return this.#names.has(id) || this.#names.has(host);
  }

  /** A name that `earlier` had too is let be, as an excluded server often leaves the list later. */
  warnOfUnlisted(listed: readonly Server[], earlier: Exclusions, reporter: Reporter): void {
    const known = new Set(listed.flatMap(({ id, host }) => [id, host]));
    for (const name of this.#names) {
      if (!known.has(name) && !earlier.#names.has(name))
        reporter.warn(notListed('"exclude" names', name, listed));
    }
  }
}

export function notListed(subject: string, name: string, listed: readonly Server[]): string {
  const example = listed[0] ? `, such as ${listed[0].id}` : '';
  return `${subject} ${name}, which is not among its servers. Give an id from snapshot()${example}`;
}
