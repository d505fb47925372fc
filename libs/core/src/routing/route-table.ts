// Paths are kept in a tree of segments and names in a map, so the time that a look-up takes
// depends on the call's route, and not on the number of entries.
import { fail, quote } from '../../../base/src/door';
import {
  canonicalPattern,
  parseRoute,
  type PathPattern,
  type RoutePattern,
  segmentsOf,
} from './route-pattern';

/** The place of no entry, which is after all others. */
const NONE = Infinity;
const ANY_METHOD = '';

/** Places of entries, by their method. */
type Places = Map<string, number>;

class Branch {
  readonly bySegment = new Map<string, Branch>();
  anySegment: Branch | undefined;
  /** The entries that end here. */
  readonly exact: Places = new Map();
  /** Those that end here in `*`. */
  readonly rest: Places = new Map();

  /** With `isOpen` the segments may go on, so that only a `*` fits them all. */
  find(method: string, segments: readonly string[], at: number, isOpen = false): number {
    const first = placeIn(this.rest, method);
    const segment = segments[at];
    if (segment === undefined) return isOpen ? first : Math.min(first, placeIn(this.exact, method));
    return Math.min(
      first,
      this.bySegment.get(segment)?.find(method, segments, at + 1, isOpen) ?? NONE,
      (segment ? this.anySegment : undefined)?.find(method, segments, at + 1, isOpen) ?? NONE,
    );
  }

  add({ method = ANY_METHOD, segments, hasRest }: PathPattern, place: number, at = 0): void {
    const segment = segments[at];
    if (segment === undefined) return void (hasRest ? this.rest : this.exact).set(method, place);
    let next = segment.startsWith(':') ? (this.anySegment ??= new Branch()) : undefined;
    next ??= this.bySegment.get(segment);
    if (!next) this.bySegment.set(segment, (next = new Branch()));
    next.add({ method, segments, hasRest }, place, at + 1);
  }
}

function placeIn(places: Places, method: string): number {
  if (places.size === 0) return NONE;
  return Math.min(places.get(method) ?? NONE, places.get(ANY_METHOD) ?? NONE);
}

/** A client has few methods and patterns, unless its patterns hold ids. */
const REMEMBERED_NAMES = 1000;

/** Finds the first of a list of entries that fits a call. */
export class RouteTable<T extends { readonly route: string }> {
  readonly #paths = new Branch();
  readonly #names = new Map<string, number>();
  readonly #foundByName = new Map<string, number>();

  /** Throws if an entry could never be the first to fit. */
  constructor(readonly entries: readonly T[]) {
    for (const [place, { route }] of entries.entries()) {
      const pattern = parseRoute(route);
      const earlier = entries[this.#covering(pattern)];
      if (earlier)
        fail(
          `${quote(route)} is never used, as ${quote(earlier.route)} comes first and fits all of its calls`,
        );
      // A TCP pattern may look like a path.
      this.#names.set('name' in pattern ? pattern.name : route, place);
      if (!('name' in pattern)) this.#paths.add(pattern, place);
    }
  }

  /** `route` is an exchange's: `GET /users/42`, `gRPC shop.Stock.Watch` or `TCP sum`. */
  find(route: string): T | undefined {
    const space = route.indexOf(' ');
    const method = route.slice(0, space);
    const target = route.slice(space + 1);
    const place =
      method === 'gRPC' || method === 'TCP'
        ? (this.#foundByName.get(route) ?? this.#remember(route, method, target))
        : Math.min(this.#paths.find(method, segmentsOf(target), 0), this.#names.get('*') ?? NONE);
    return place === NONE ? undefined : this.entries[place];
  }

  #remember(route: string, protocol: string, name: string): number {
    const place = this.#firstOf(protocol === 'gRPC' ? namesOfMethod(name) : namesOfPattern(name));
    if (this.#foundByName.size === REMEMBERED_NAMES) this.#foundByName.clear();
    this.#foundByName.set(route, place);
    return place;
  }

  #covering(pattern: RoutePattern): number {
    if ('name' in pattern) return this.#firstOf(namesOfPattern(pattern.name));
    const { method = ANY_METHOD, segments, hasRest } = pattern;
    return Math.min(this.#paths.find(method, segments, 0, hasRest), this.#firstOf(['*']));
  }

  #firstOf(names: readonly string[]): number {
    return Math.min(...names.map((name) => this.#names.get(name) ?? NONE));
  }
}

/** `users.find` is fitted by itself, by `users.*` and by `*`. */
function namesOfPattern(name: string): string[] {
  if (name.startsWith('{')) return [canonicalPattern(name) ?? name, '*'];
  const prefixes = [...name.matchAll(/\./g)].map(({ index }) => name.slice(0, index + 1));
  return [name, '*', ...prefixes.map((prefix) => `${prefix}*`)];
}

/** `shop.Stock.Watch` is `Watch` or `watch`, alone or after `Stock.` or `shop.Stock.`. */
function namesOfMethod(fullName: string): string[] {
  const words = fullName.split('.');
  const method = words.pop()!;
  const spellings = [method, method.charAt(0).toLowerCase() + method.slice(1)];
  return ['', `${words.at(-1)}.`, `${words.join('.')}.`].flatMap((prefix) =>
    spellings.flatMap((spelling) => namesOfPattern(prefix + spelling)),
  );
}
