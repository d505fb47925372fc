import { isSlipOf, quote } from '../../../base/src/door';
import type { Reporter } from '../reporting/reporter';
import { withoutSecrets } from '../servers/secrets';
import type { Metadata, Server } from '../servers/server';

/** Each check reads the whole list, and a call's `prefer` may come from an outsider's header. */
const MOST_CHECKS = 20;

/**
 * Warns once of a `prefer` that looks mistyped. That no server fits is no sign by itself, as a
 * canary is absent most of the time.
 */
export class PreferenceCheck {
  readonly #checked = new Set<string>();
  #hasWarned = false;

  constructor(private readonly reporter: Reporter) {}

  /** No server that could take the call has fitted the two. */
  missed(
    ofService: Metadata | undefined,
    ofCall: Metadata | undefined,
    all: readonly Server[],
  ): void {
    if (this.#hasWarned || this.#checked.size === MOST_CHECKS) return;
    const text = ofCall ? JSON.stringify(ofCall) : '';
    if (this.#checked.has(text)) return;
    this.#checked.add(text);
    const wanted = Object.entries({ ...ofService, ...ofCall });
    const present = all.flatMap((server) => Object.entries(withoutSecrets(server).metadata));
    const [meant] = wanted.flatMap(([key, value]) => correctionOf(key, value, present) ?? []);
    if (!meant) return;
    this.#hasWarned = true;
    this.reporter.warn(`No server fits "prefer", so it has no effect. Did you mean ${meant}?`);
  }
}

function correctionOf(key: string, value: string, present: [string, string][]): string | undefined {
  const values = present.flatMap(([other, its]) => (other === key ? its : []));
  if (values.includes(value)) return undefined;
  const nearValue = values.find((other) => isSlipOf(value, other));
  if (nearValue) return `${quote(key)}: ${quote(nearValue)}`;
  const nearKey = values.length === 0 && present.find(([other]) => isSlipOf(key, other));
  return nearKey ? `the key ${quote(nearKey[0])}` : undefined;
}
