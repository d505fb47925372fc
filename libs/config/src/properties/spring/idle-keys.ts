import { squash } from '../../spelling';
import { anyOf } from './key-pattern';
import type { SpringKey, SpringKeys } from './spring-keys';

/** The keys of one of Spring's modules that set nothing here. Each text lists patterns. */
export interface IdleKeys {
  /** Those that change nothing in where calls go or who is found. */
  readonly harmless: string;
  /** The others, by why they have no effect. `key=value` is harmless while it has that value. */
  readonly lost: Readonly<Record<string, string>>;
}

/** Spring passes over a key that it does not know, so none of `unread` stops start-up. */
export function warnOfIdleKeys(
  unread: readonly SpringKey[],
  { harmless, lost }: IdleKeys,
  prefix: string,
  keys: SpringKeys,
): void {
  const isHarmless = anyOf(harmless, prefix);
  const reasons = Object.entries(lost).flatMap(([why, patterns]) =>
    patterns.split(/\s+/).map((pattern) => {
      const [key, usual] = pattern.split('=');
      return { why, usual, fits: anyOf(key!, prefix) };
    }),
  );

  for (const { property, words } of unread) {
    if (property.value === '' || isHarmless(words)) continue;
    const { why, usual } = reasons.find(({ fits }) => fits(words)) ?? {};
    const text = usual && keys.leniently(property, () => keys.text(words.join('.')) ?? usual);
    if (usual && squash(text ?? usual) === squash(usual)) continue;
    keys.warn(property, `has no effect: ${why ?? 'nothing here corresponds to it'}`);
  }
}
