import {
  LoadBalancerConfigError,
  messageOf,
  readBoolean,
  type Reader,
  unquote,
} from '../../../../base/src/door';
import { NoEffect } from '../../no-effect';
import { isIndex, isVariable, squash, wordsOf } from '../../spelling';
import { isGenerated } from '../keys/foreign-keys';
import { refuseValue } from '../layer/assignment';
import { groupBy, type Property, refuse, type Warn } from '../property';
import type { Loaded } from '../sources/load-sources';
import { ciphertextIn, standInFor, withOverride } from '../sources/stand-ins';
import { NOT_UTF_8 } from '../sources/read-text';
import { keyPattern, withoutIndex } from './key-pattern';

const ROOTS = /^(spring|eureka|feign|zuul|consul|nacos|dubbo)[._]/i;

const LOGIN = /(token|username)$/i;

export interface SpringKey {
  readonly property: Property;
  readonly words: readonly string[];
  /** The place of its document. A higher one wins. */
  readonly rank: number;
}

interface Fit {
  readonly key: SpringKey;
  readonly name: readonly string[];
}

/** The keys of Spring's that the sources hold, to be looked up in any spelling. */
export class SpringKeys {
  readonly all: readonly SpringKey[];
  readonly #byName: Map<string, SpringKey[]>;
  readonly #byPattern = new Map<string, Fit[]>();
  readonly #textOf: Loaded['textOf'];

  constructor(
    { documents, textOf }: Loaded,
    readonly warn: Warn,
  ) {
    this.#textOf = textOf;
    this.all = documents.flatMap((document, rank) =>
      document
        // An empty variable is how shells and Compose files say "not set".
        .filter(({ key, value }) => ROOTS.test(key) && !(value === '' && isVariable(key)))
        .filter((property) => !isGenerated(property))
        .map((property) => ({ property, words: wordsOf(property.key), rank })),
    );
    this.#byName = groupBy(this.all, ({ words }) => squash(withoutIndex(words).join('')));
  }

  /** The property that gives `key` its value, or the last item of its list. */
  find(key: string): Property | undefined {
    return this.#byName.get(squash(key))?.at(-1)?.property;
  }

  /** Unset if it is empty. The items of a list are joined by commas. */
  text(key: string, unusable?: Warn): string | undefined {
    const all = this.#byName.get(squash(key)) ?? [];
    const items = all.filter(
      ({ rank, words }) => rank === all.at(-1)!.rank && isIndex(words.at(-1)!),
    );
    const given = items.length > 0 ? items : all.slice(-1);
    return given.map(({ property }) => this.textOf(property, unusable)).join(',') || undefined;
  }

  /** The text of a key that the app can do without. */
  optional(key: string): string | undefined {
    const property = this.find(key);
    return property && this.leniently(property, () => this.text(key));
  }

  value<T>(key: string, read: Reader<T>): T | undefined {
    const text = this.text(key);
    return text === undefined ? undefined : this.blaming(this.find(key)!, () => read(text));
  }

  is(key: string, flag: boolean): boolean {
    return this.value(key, readBoolean) === flag;
  }

  /** The keys that fit a pattern with one `*`, each with the words that stand for it. */
  fitting(pattern: string): readonly Fit[] {
    if (!this.#byPattern.has(pattern)) {
      const fits = keyPattern(pattern);
      const found = this.all.flatMap((key) =>
        (fits(key.words) ?? []).map((name) => ({ key, name })),
      );
      this.#byPattern.set(pattern, found);
    }
    return this.#byPattern.get(pattern)!;
  }

  /** The entries of a map, whose names keep their spelling. A variable's has `joiner` for each `_`. */
  under(prefix: string, joiner = '.'): Map<string, Property> {
    return new Map(
      this.fitting(`${prefix}.*`).map(({ key: { property }, name }) => [
        name.join(isVariable(property.key) ? joiner : '.'),
        property,
      ]),
    );
  }

  /** Text that lacks a value is refused, or else told to `unusable` and kept as it is written. */
  textOf(property: Property, unusable: Warn = refuse): string {
    const text = this.#textOf(property, unusable);
    if (text.includes('\uFFFD')) refuse(property, NOT_UTF_8);
    const isPassword = /password$/i.test(property.key);
    // A registry may ask for no login, so an encrypted one is no reason to stop.
    const cipher = ciphertextIn(text);
    const standIn =
      isPassword || (cipher && LOGIN.test(property.key)) ? undefined : standInFor(unquote(text));
    if (standIn) unusable(property, withOverride(standIn, property));
    else if (cipher) this.warn(property, withOverride(cipher, property));
    else if (isPassword && /^@.*@$/.test(text) && standInFor(text))
      this.warn(
        property,
        withOverride('looks like a token that Maven has not filled in', property),
      );
    // Every character of a password counts, and none may be shown.
    return isPassword ? text : unquote(text);
  }

  /** Lays what `work` throws to `property`. */
  blaming<T>(property: Property, work: () => T): T | undefined {
    try {
      return work();
    } catch (error) {
      if (error instanceof LoadBalancerConfigError) throw error;
      if (!(error instanceof NoEffect)) refuseValue(property, error);
      this.warn(property, `has no effect: ${messageOf(error)}`);
      return undefined;
    }
  }

  /** For what this app can do without: Spring starts even if such a placeholder is not set. */
  leniently<T>(property: Property, work: () => T): T | undefined {
    try {
      return this.blaming(property, work);
    } catch (error) {
      if (!(error instanceof LoadBalancerConfigError)) throw error;
      this.warn(property, `is ignored: ${error.problem}`);
      return undefined;
    }
  }
}
