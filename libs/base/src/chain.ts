/** What an item needs to stand in one `Chain`. */
export interface Link<T> {
  older: T | undefined;
  newer: T | undefined;
}

/**
 * Items in order of arrival, any of which can leave at no cost. A `Set` that every call passes
 * through would keep finished calls alive until the next full collection.
 */
export class Chain<T extends Link<T>> {
  size = 0;
  oldest: T | undefined;
  newest: T | undefined;

  add(item: T): T {
    item.older = this.newest;
    if (this.newest) this.newest.newer = item;
    else this.oldest = item;
    this.size++;
    return (this.newest = item);
  }

  /** Does nothing if the item has left already. */
  remove(item: T): void {
    const { older, newer } = item;
    if (!older && this.oldest !== item) return;
    if (older) older.newer = newer;
    else this.oldest = newer;
    if (newer) newer.older = older;
    else this.newest = older;
    item.older = item.newer = undefined;
    this.size--;
  }

  toArray(): T[] {
    const items: T[] = [];
    for (let item = this.oldest; item; item = item.newer) items.push(item);
    return items;
  }
}
