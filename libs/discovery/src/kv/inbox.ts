import { onAbort } from '../../../base/src/door';

/** Gathers news for a reader who may be busy, keeping only the latest for each key. */
export class Inbox<T> {
  #items = new Map<string, T>();
  #wake: (() => void) | undefined;

  put(key: string, item: T): void {
    this.#items.set(key, item);
    this.#wake?.();
  }

  /** Waits until there is something, and takes it all. Rejects once `signal` has aborted. */
  async take(signal: AbortSignal): Promise<T[]> {
    if (this.#items.size === 0) {
      const woken = new Promise<void>((resolve) => (this.#wake = resolve));
      const unlisten = onAbort(signal, () => this.#wake?.());
      await woken;
      unlisten();
    }
    signal.throwIfAborted();
    const items = this.#items;
    this.#items = new Map();
    return [...items.values()];
  }
}
