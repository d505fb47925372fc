import { distance } from 'fastest-levenshtein';
import type { Fields } from '../../../../base/src/door';
import { finderIn, isIndex, isVariable, squash, wordsOf } from '../../spelling';
import type { Faults, Property } from '../property';
import { isUnderOtherHeading, isUnrelated } from './foreign-keys';
import { findClientKey, namespacesIn } from './match-key';
import { namesIn } from './option-path';
import { ABSOLUTE_KEYS, CLIENT_KEYS, RESERVED_PREFIXES } from './ribbon-keys';

/** A name is as near with its unit as without. */
const UNIT = /(ms|millis|seconds)$/;

/** A hint takes a third of a millisecond, and nobody reads more of them than this. */
const MAX_HINTS = 500;

interface Near {
  readonly name: string;
  readonly edits: number;
}

const findReserved = finderIn(Object.fromEntries(RESERVED_PREFIXES.map((it) => [it, true])));

/** Returns what deals with a key that `meaningOf` does not know: refuses, warns or lets it be. */
export function unknownKeyHandler(
  options: Fields,
  { warn, reject }: Faults,
): (property: Property) => void {
  const clientKeys = [...Object.keys(CLIENT_KEYS), ...namesIn(options)];
  const findKey = finderIn(Object.fromEntries(clientKeys.map((name) => [name, true])));
  const headings = new Set(clientKeys.map((name) => squash(name.split('.')[0]!)));

  let reported = 0;

  const report = (property: Property, written: string, valid: readonly string[]): void => {
    const near = ++reported > MAX_HINTS ? undefined : nearest(written, valid);
    const problem = `unknown key${near ? `. Did you mean "${near.name}"?` : ''}`;
    // Spring starts on any key, and RIBBON_ROLE may be anyone's. Only a slip is surely meant for us.
    const slips = near && near.name.length >= 10 ? 2 : isVariable(property.key) ? -1 : 1;
    if (near && near.edits <= slips && !CLIENT_KEYS[near.name]?.warning) reject(property, problem);
    else warn(property, `is ignored: ${problem}`);
  };

  const underRibbon = (property: Property, tail: string[], isGlobal: boolean): void => {
    const written = tail.filter((word) => !isIndex(word)).join('.');
    if (property.value === '' && headings.has(squash(written))) return;
    const key = isGlobal && !isVariable(property.key) ? findClientKey(tail.slice(1)) : undefined;
    if (key && !key.entry.warning && !headings.has(squash(tail[0]!))) {
      reject(property, `unknown key. Did you mean "${tail[0]!}.ribbon.${key.name}"?`);
    } else report(property, written, clientKeys);
  };

  return (property) => {
    const { key, value } = property;
    if (isUnrelated(property)) return;
    const words = wordsOf(key);
    const reserved = findReserved(words);
    const at = namespacesIn(words).at(-1);

    if (reserved) {
      // With the service's own name in place, so that the hint can be copied.
      const service = reserved.rest.slice(0, -1).join('.') || 'default';
      const valid = Object.keys(ABSOLUTE_KEYS).map((name) => name.replace('<service>', service));
      if (value !== '') report(property, words.join('.'), valid);
    } else if (at === undefined) {
      const isMisspelt =
        findClientKey(words.slice(-1)) &&
        distance('ribbon', squash(words.at(-2) ?? '').slice(0, 9)) <= 2;
      if (isMisspelt) warn(property, 'is ignored. Did you mean "ribbon"?');
    } else if (at === words.length - 1) {
      // YAML reads `ReadTimeout:500` under `ribbon:` as one text.
      const [, name] = (typeof value === 'string' && /^([\w.-]+)[:=\uFF1A]/.exec(value)) || [];
      const isKey = name && !isVariable(key) && findKey([name]);
      if (isKey) reject(property, 'expected keys under it. Write "key: value", with the space');
    } else if (isUnderOtherHeading(property)) {
      const isOurs = findKey(words.slice(at + 1));
      if (isOurs)
        warn(property, 'is ignored: "ribbon" belongs at the top level, or under a service');
    } else {
      underRibbon(property, words.slice(at + 1), at === 0);
    }
  };
}

/** The closest of `names`, unless it is too far off to be what was meant. */
function nearest(written: string, names: readonly string[]): Near | undefined {
  const bare = (name: string): string => squash(name.slice(0, 200)).replace(UNIT, '');
  return names
    .map((name) => ({ name, edits: distance(bare(name), bare(written)) }))
    .filter(({ name, edits }) => edits <= Math.min(4, bare(name).length / 4))
    .sort((a, b) => a.edits - b.edits)[0];
}
