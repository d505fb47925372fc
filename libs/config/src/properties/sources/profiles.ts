import { splitList } from '../../../../base/src/door';
import { squash } from '../../spelling';
import { type Document, type Property, refuse } from '../property';
import { placeholdersIn } from './placeholders';

const ON_PROFILE = ['spring.profiles', 'spring.config.activate.on-profile'];
const ON_PLATFORM = 'spring.config.activate.on-cloud-platform';

/** Whether a file's document applies only under a profile or on a platform. */
export function isConditional(document: Document): boolean {
  return [...ON_PROFILE, ON_PLATFORM].some((key) => settingsOf(document, key).length > 0);
}

/** Tells whether a conditional document applies. `others` are those that always do. */
export function activationBy(others: readonly Document[]): (document: Document) => boolean {
  const expand = placeholdersIn(others);
  const listed = (document: Document | undefined, key: string): string[] =>
    settingsOf(document ?? [], key).flatMap((property) => splitList(expand(property)));
  const latest = (key: string): string[] =>
    listed(
      others.findLast((document) => settingsOf(document, key).length > 0),
      key,
    );

  const active = new Set([
    ...latest('spring.profiles.active'),
    ...others.flatMap((document) => listed(document, 'spring.profiles.include')),
  ]);
  if (active.size === 0) for (const name of latest('spring.profiles.default')) active.add(name);
  if (active.size === 0) active.add('default');
  for (const group of active) {
    for (const member of latest(`spring.profiles.group.${group}`)) active.add(member);
  }

  const platform = process.env.KUBERNETES_SERVICE_HOST ? 'kubernetes' : 'none';
  return (document) => {
    const conditions = ON_PROFILE.flatMap((key) => settingsOf(document, key)).flatMap((property) =>
      splitList(expand(property)).map((expression) => ({
        property,
        isMet: holds(expression, active, property),
        mayVeto: expression.startsWith('!') && !/activate/i.test(property.key),
      })),
    );
    const isMet = conditions.length === 0 || conditions.some((condition) => condition.isMet);
    // Versions of Spring Boot disagree on whether `spring.profiles: "a, !b"` needs both or either.
    const doubt = conditions.find((condition) => condition.mayVeto && !condition.isMet);
    if (isMet && doubt) refuse(doubt.property, 'a list with a "!" is ambiguous. Use & or | in it.');
    return isMet && listed(document, ON_PLATFORM).every((name) => name.toLowerCase() === platform);
  };
}

/** The value of `key`, or the items of its list. */
function settingsOf(document: Document, key: string): Property[] {
  const wanted = squash(key);
  return document.filter(
    ({ key, value }) =>
      value !== '' && /^spring/i.test(key) && squash(key.replace(/\[\d+\]$/, '')) === wanted,
  );
}

/** Evaluates one of Spring's profile expressions, such as `prod & !(eu | uk)`. */
function holds(expression: string, active: ReadonlySet<string>, property: Property): boolean {
  const tokens = expression.match(/[!&|()]|[^!&|()\s]+/g)!;
  const malformed = (): never =>
    refuse(property, 'expected a profile, or an expression such as "prod & !(eu | uk)"');

  const operand = (): boolean => {
    const token = tokens.shift() ?? malformed();
    if (token === '!') return !operand();
    if (token !== '(') return /[&|)]/.test(token) ? malformed() : active.has(token);
    const value = chain();
    return tokens.shift() === ')' ? value : malformed();
  };
  // As in Spring, & and | do not mix without parentheses.
  const chain = (): boolean => {
    const values = [operand()];
    const operator = tokens[0] === '&' ? '&' : '|';
    while (tokens[0] === operator && tokens.shift()) values.push(operand());
    return operator === '&' ? !values.includes(false) : values.includes(true);
  };

  const value = tokens.length > 200 ? malformed() : chain();
  return tokens.length === 0 ? value : malformed();
}
