import type { Random } from '../../../base/src/door';
import { hashText } from '../servers/hash';
import { perList } from '../servers/per-list';
import type { Server } from '../servers/server';

export interface Turn {
  /** The index of the server that comes next. */
  next: number;
}

const REMEMBERED_LISTS = 64;

/**
 * Gives each set of servers its own turn. With one counter, calls that alternate between two sets,
 * as retries and canaries do, would skip the same servers every time. A turn starts at random, so
 * that clients do not move in step.
 */
export function turnPerList(random: Random): (servers: readonly Server[]) => Turn {
  // A user's part may hand over the same servers in a new array at each pick.
  const byContent = new Map<number, Turn>();
  return perList((servers) => {
    const content = servers.reduce((sum, { id }) => sum + hashText(id), 0);
    let turn = byContent.get(content);
    if (!turn) {
      if (byContent.size === REMEMBERED_LISTS) byContent.clear();
      byContent.set(content, (turn = { next: Math.floor(random() * servers.length) }));
    }
    return turn;
  });
}
