// The Referrer Policy standard, section 8.3.

/** How much of the referrer is told to the same origin, to another, and to one that is less secure. */
type Disclosure = readonly [same: Part, other: Part, downgrade: Part];
type Part = 'url' | 'origin' | 'none';

const POLICIES = new Map<string, Disclosure>([
  ['no-referrer', ['none', 'none', 'none']],
  ['no-referrer-when-downgrade', ['url', 'url', 'none']],
  ['same-origin', ['url', 'none', 'none']],
  ['origin', ['origin', 'origin', 'origin']],
  ['strict-origin', ['origin', 'origin', 'none']],
  ['origin-when-cross-origin', ['url', 'origin', 'origin']],
  ['strict-origin-when-cross-origin', ['url', 'origin', 'none']],
  ['unsafe-url', ['url', 'url', 'url']],
]);

const DEFAULT_POLICY = 'strict-origin-when-cross-origin';

/** The `Referer` header of a request to `target`. Empty if there is to be none. */
export function refererFor(target: string, referrer: string, policy: string): string {
  if (!referrer.startsWith('http')) return '';
  const [from, to] = [new URL(referrer), new URL(target)];
  const [same, other, downgrade] = POLICIES.get(policy || DEFAULT_POLICY)!;
  const isDowngrade = from.protocol === 'https:' && to.protocol !== 'https:';
  const part = from.origin === to.origin ? same : isDowngrade ? downgrade : other;
  if (part === 'none') return '';
  return from.origin + (part === 'url' ? from.pathname + from.search : '/');
}

/** The last policy that a `Referrer-Policy` header names. */
export function policyIn(header: unknown): string | undefined {
  if (typeof header !== 'string') return undefined;
  return header.split(/\s*,\s*/).findLast((name) => POLICIES.has(name));
}
