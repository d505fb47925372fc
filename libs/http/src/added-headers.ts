// The headers that a call's scope and lane add to each attempt. They are meant for the service alone.
import { type ResolvedOptions, TIMEOUT_HEADER } from '../../core/src/door';

/** The headers of one attempt, whichever client keeps them. */
export interface HeaderStore {
  has(name: string): boolean;
  set(name: string, value: string): unknown;
}

/** The call's own headers win, except over the time left. Returns the names that it has set. */
export function addHeaders(
  store: HeaderStore,
  { headers = {} }: ResolvedOptions,
  waitMs: number | undefined,
): string[] {
  const added = Object.entries(headers).filter(([name]) => !store.has(name));
  if (waitMs !== undefined) added.push([TIMEOUT_HEADER, String(waitMs)]);
  for (const [name, value] of added) store.set(name, value);
  return added.map(([name]) => name);
}
