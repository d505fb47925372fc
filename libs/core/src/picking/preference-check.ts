import { isSlipOf, quote } from '../../../base/src/door';
import type { Reporter } from '../reporting/reporter';
import { withoutSecrets } from '../servers/secrets';
import { matches, type Metadata, type Server } from '../servers/server';

/** Each check reads the whole list, and a call's `prefer` may come from an outsider's header. */
const MOST_CHECKS = 20;

/** Warns once of a `prefer` that no listed server fits. */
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
    const wanted = { ...ofService, ...ofCall };
    if (all.some((server) => matches(server, wanted))) return;
    this.#hasWarned = true;
    // Its values are left out, as a call's may be anything.
    const keys = Object.keys(wanted).map(quote).join(', ');
    this.reporter.warn(
      `No server fits "prefer" (${keys}), so it has no effect.${adviceFor(wanted, all)}`,
    );
  }
}

/** A sentence on why no server may have the `wanted` metadata, with a space before it, or nothing. */
export function adviceFor(wanted: Metadata, all: readonly Server[]): string {
  const present = all.flatMap((server) => Object.entries(withoutSecrets(server).metadata));
  const entries = Object.entries(wanted);
  const [meant] = entries.flatMap(([key, value]) => correctionOf(key, value, present) ?? []);
  if (meant) return ` Did you mean ${meant}?`;
  const [absent] = entries.find(([key]) => !present.some(([other]) => other === key)) ?? [];
  if (absent === undefined) return '';
  return ` None has ${quote(absent)} in its metadata. On Kubernetes, name the label in "podLabels"`;
}

function correctionOf(key: string, value: string, present: [string, string][]): string | undefined {
  const values = present.flatMap(([other, its]) => (other === key ? its : []));
  if (values.includes(value)) return undefined;
  const nearValue = values.find((other) => isSlipOf(value, other));
  if (nearValue) return `${quote(key)}: ${quote(nearValue)}`;
  const nearKey = values.length === 0 && present.find(([other]) => isSlipOf(key, other));
  return nearKey ? `the key ${quote(nearKey[0])}` : undefined;
}
