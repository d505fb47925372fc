import { splitList } from '../../../../base/src/door';
import { type Document, type Faults, type Property, refuse, settingsOf } from '../property';
import { unfilledToken } from './stand-ins';
import type { TextOf } from './placeholders';

/** The condition of Spring Boot 2.3 and before. */
const OLD_ON_PROFILE = 'spring.profiles';
const ON_PROFILE = [OLD_ON_PROFILE, 'spring.config.activate.on-profile'];
const ON_PLATFORM = 'spring.config.activate.on-cloud-platform';
export const INCLUDE = 'spring.profiles.include';
const GROUP = /^spring\.profiles\.group\.([^[]+)/;

const MAX_PROFILES = 1000;

/** Whether a file's document applies only under a profile or on a platform. */
export function isConditional(document: Document): boolean {
  return [...ON_PROFILE, ON_PLATFORM].some((key) => settingsOf(document, key).length > 0);
}

/** The active profiles, and what follows from them for a document. */
export class Profiles {
  /** The last has the highest precedence. */
  readonly active: readonly string[];

  /** `always` are the documents that need no profile. `includes` is what each profile brings in. */
  constructor(
    private readonly always: readonly Document[],
    private readonly textOf: TextOf,
    includes: ReadonlyMap<string, readonly string[]>,
    private readonly faults: Faults,
  ) {
    const chosen = [
      ...always.flatMap((document) => this.listed(document, INCLUDE)),
      ...this.#latest('spring.profiles.active'),
    ];
    if (chosen.length === 0) chosen.push(...this.#latest('spring.profiles.default'));

    const active = new Set<string>();
    const activate = (name: string): void => {
      if (active.has(name) || active.size >= MAX_PROFILES) return;
      active.add(name);
      const members = this.#latest(`spring.profiles.group.${name}`);
      for (const member of [...members, ...(includes.get(name) ?? [])]) activate(member);
    };
    for (const name of chosen.length > 0 ? chosen : ['default']) activate(name);
    this.active = [...active];
  }

  applies(document: Document): boolean {
    const active = new Set(this.active);
    const conditions = ON_PROFILE.flatMap((key) => settingsOf(document, key)).flatMap((property) =>
      this.#namesIn(property).map((expression) => ({
        property,
        isMet: holds(expression, active, property),
        mayVeto: expression.startsWith('!') && !/activate/i.test(property.key),
      })),
    );
    const isMet = conditions.length === 0 || conditions.some((condition) => condition.isMet);
    // Versions of Spring Boot disagree on whether `spring.profiles: "a, !b"` needs both or either.
    const doubt = conditions.find((condition) => condition.mayVeto && !condition.isMet);
    if (isMet && doubt) {
      this.faults.reject(doubt.property, 'a list with a "!" is ambiguous. Use & or | in it.');
      return false;
    }

    const platform = process.env.KUBERNETES_SERVICE_HOST ? 'kubernetes' : 'none';
    const platforms = this.listed(document, ON_PLATFORM);
    return isMet && platforms.every((name) => name.toLowerCase() === platform);
  }

  /**
   * Under the old key, a document ranks with the last active profile that it names, wherever it
   * stands in its file. That place in `active` is -1 for an expression, and unset under other keys.
   */
  placeOf(document: Document): number | undefined {
    const named = this.listed(document, OLD_ON_PROFILE);
    return named.length > 0 ? this.active.findLastIndex((it) => named.includes(it)) : undefined;
  }

  /** The profiles that a document depends on, or that it makes a group of. */
  namedIn(document: Document): string[] {
    const conditions = ON_PROFILE.flatMap((key) => this.listed(document, key));
    const groups = document.flatMap(({ key }) => GROUP.exec(key)?.[1] ?? []);
    return [...conditions.flatMap((expression) => expression.split(/[!&|()\s]+/)), ...groups];
  }

  listed(document: Document, key: string): string[] {
    return settingsOf(document, key).flatMap((property) => this.#namesIn(property));
  }

  #namesIn(property: Property): string[] {
    const { warn, reject } = this.faults;
    const text = this.textOf(property, reject);
    const token = unfilledToken(text);
    if (token) warn(property, `${token}. Write the profile, or set SPRING_PROFILES_ACTIVE.`);
    return splitList(text);
  }

  #latest(key: string): string[] {
    const last = this.always.findLast((document) => settingsOf(document, key).length > 0);
    return this.listed(last ?? [], key);
  }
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
