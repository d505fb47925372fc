/** More than a service has, unless its paths hold names. At most twice as many are kept. */
const MAX_ROUTES = 256;
/** What follows in a longer path is not likely to tell routes apart, and would only take room. */
const MAX_ROUTE_LENGTH = 200;

/** Calls of one kind get one key: a path segment with a digit in it is taken for an id. */
export function routeKeyOf(route = ''): string {
  return route.slice(0, MAX_ROUTE_LENGTH).replace(/\/[^/\d]*\d[^/]*/g, '/*');
}

/** Something for each route. Paths may hold names without end, so the least recently used are dropped. */
export class RouteMap<T> {
  #newer = new Map<string, T>();
  #older: Map<string, T> | undefined;

  constructor(private readonly create: (key: string) => T) {}

  find(key: string): T | undefined {
    return this.#newer.get(key) ?? this.#older?.get(key);
  }

  of(key: string): T {
    let value = this.#newer.get(key);
    if (value === undefined) {
      value = this.#older?.get(key) ?? this.create(key);
      if (this.#newer.size === MAX_ROUTES) [this.#older, this.#newer] = [this.#newer, new Map()];
      this.#newer.set(key, value);
    }
    return value;
  }
}
