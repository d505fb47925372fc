import type { Observer } from 'rxjs';
import { captureContext, type InContext } from '../../../base/src/door';
import { keepRecords, recordsOn } from '../../../core/src/door';

type End = { readonly error: unknown } | 'complete';

/** Holds an attempt's values until the attempt loop has chosen it, and then passes them on. */
export class Reply {
  readonly #held: unknown[] = [];
  #end: End | undefined;
  #observer: Observer<unknown> | undefined;
  #asCaller: InContext | undefined;

  /** Until it is piped. */
  get first(): unknown {
    return this.#held[0];
  }

  next(value: unknown): void {
    if (this.#asCaller) this.#asCaller(() => this.#observer!.next(value));
    else this.#held.push(value);
  }

  end(end: End): void {
    this.#end = end;
    this.#asCaller?.(() => this.#finish(end));
  }

  /** Later values arrive in the shared connection's context, and are handed on in the present one. */
  pipe(observer: Observer<unknown>): void {
    this.#observer = observer;
    keepRecords(this.#held[0], recordsOn(this));
    for (const value of this.#held.splice(0)) observer.next(value);
    if (this.#end) this.#finish(this.#end);
    else this.#asCaller = captureContext();
  }

  #finish(end: End): void {
    if (end === 'complete') return this.#observer!.complete();
    keepRecords(end.error, recordsOn(this));
    this.#observer!.error(end.error);
  }
}
