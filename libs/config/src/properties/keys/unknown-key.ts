import { distance } from 'fastest-levenshtein';
import { type Fields, suggest } from '../../../../base/src/door';
import { finderIn, isIndex, isVariable, squash, wordsOf } from '../../spelling';
import { type Property, refuse, type Warn } from '../property';
import { findClientKey, namespacesIn } from './match-key';
import { namesIn } from './option-path';
import { ABSOLUTE_KEYS, CLIENT_KEYS, RESERVED_PREFIXES } from './ribbon-keys';

/** Other libraries' keys may hold the word too, as `logging.level.com.netflix.ribbon.Foo` does. */
const OTHER_LIBRARIES = /^(spring|logging|management|hystrix|feign|zuul|eureka|resilience4j)$/i;

/** What npm and Kubernetes derive from the name of a package or a service. */
const GENERATED_VARIABLE = /^npm_|_SERVICE_(HOST|PORT)|_PORT_\d+_(TCP|UDP)/;

const findReserved = finderIn(Object.fromEntries(RESERVED_PREFIXES.map((it) => [it, true])));

/** Returns what deals with a key that `matchKey` does not know: refuses, warns or lets it be. */
export function unknownKeyHandler(options: Fields, warn: Warn): (property: Property) => void {
  const clientKeys = [...Object.keys(CLIENT_KEYS), ...namesIn(options)];
  const findKey = finderIn(Object.fromEntries(clientKeys.map((name) => [name, true])));
  const headings = new Set(clientKeys.map((name) => squash(name.split('.')[0]!)));

  const report = (property: Property, written: string, valid: string[], hint?: string): void => {
    // The valid keys are too many to list.
    const nearest = suggest(written.replace(/[_-]/g, ''), valid).replace(/ Valid: .*/, '');
    const problem = `unknown key. ${hint ?? nearest}`;
    // RIBBON_COLOR may belong to anyone. Only a slip in a long name is surely meant for us.
    const isOurs = (name: string): boolean => name.length >= 10 && isSlipOf(name, written);
    if (!isVariable(property.key) || valid.some(isOurs)) refuse(property, problem);
    warn(property, `is ignored: ${problem}`);
  };

  const underRibbon = (property: Property, tail: string[], isGlobal: boolean): void => {
    const written = tail.filter((word) => !isIndex(word)).join('.');
    if (property.value === '' && headings.has(squash(written))) return;
    const key = isGlobal ? findClientKey(tail.slice(1)) : undefined;
    const isReversed = key && !headings.has(squash(tail[0]!));
    const hint = isReversed ? `Did you mean "${tail[0]!}.ribbon.${key.name}"?` : undefined;
    report(property, written, clientKeys, hint);
  };

  return (property) => {
    const { key, value } = property;
    if (isVariable(key) && GENERATED_VARIABLE.test(key)) return;
    const words = wordsOf(key);
    const reserved = findReserved(words);
    const at = namespacesIn(words).at(-1);

    if (reserved) {
      // With the service's own name in place, so that the hint can be copied.
      const service = reserved.rest.slice(0, -1).join('.') || 'default';
      const valid = Object.keys(ABSOLUTE_KEYS).map((name) => name.replace('<service>', service));
      if (value !== '') report(property, words.join('.'), valid);
    } else if (at === undefined) {
      const isMisspelt = findClientKey(words.slice(-1)) && isSlipOf('ribbon', words.at(-2) ?? '');
      if (isMisspelt) warn(property, 'is ignored. Did you mean "ribbon"?');
    } else if (at === words.length - 1) {
      // YAML reads `ReadTimeout:500` under `ribbon:` as one text.
      const [, name] = (typeof value === 'string' && /^([\w.-]+)[:=\uFF1A]/.exec(value)) || [];
      const isKey = name && !isVariable(key) && findKey([name]);
      if (isKey) refuse(property, 'expected keys under it. Write "key: value", with the space');
    } else if (at < 2 || !OTHER_LIBRARIES.test(words[0]!)) {
      underRibbon(property, words.slice(at + 1), at === 0);
    }
  };
}

function isSlipOf(name: string, written: string): boolean {
  return distance(squash(name), squash(written).slice(0, name.length + 3)) <= 2;
}
