import { type Cancel, Chain, type Link } from '../../../base/src/door';

export type Listener = (reason?: unknown) => void;

interface Entry extends Link<Entry> {
  readonly listener: Listener;
}

/** The calls that wait for one event. A scope may live long, and must hold no call that has ended. */
export class Listeners {
  readonly #entries = new Chain<Entry>();

  add(listener: Listener): Cancel {
    const entry = this.#entries.add({ listener, older: undefined, newer: undefined });
    return () => this.#entries.remove(entry);
  }

  notify(reason?: unknown): void {
    for (let entry; (entry = this.#entries.oldest);) {
      this.#entries.remove(entry);
      entry.listener(reason);
    }
  }
}
