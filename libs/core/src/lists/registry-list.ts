import type { ServerList } from '../parts/contracts';

export const WITHDRAWN = Symbol('withdrawn');

/** A registry's list. It may lose its memory between two reads without any of them failing. */
export interface RegistryList extends ServerList {
  readonly canBeWatched: boolean;
  /** Its watch hears of each change as it happens, so the list is never much out of date. */
  readonly isLive: boolean;
  /** The registry says that it never loses its memory. */
  readonly isAuthoritative: boolean;
  /** The ids that its last answer left out on purpose: as down, or as seen to be deleted. */
  [WITHDRAWN](signal: AbortSignal): Promise<ReadonlySet<string>>;
}

export function isRegistryList(list: ServerList): list is RegistryList {
  return WITHDRAWN in list;
}
