import type { Clock } from '../../../base/src/door';
import type { HeaderValues } from '../options/header-options';
import { type Scope, scopes } from './call-scope';
import { type DeadlineTerms, InheritedDeadline } from './inherited-deadline';

/** What a request passes on. It comes from outside, so whoever read it has checked and bounded it. */
export interface Inheritance extends DeadlineTerms {
  readonly headers?: HeaderValues;
  readonly lane?: string;
}

/**
 * The scope of a request that the app serves. It takes nothing from the scope in which it is opened,
 * as a connection's events may still run in that of an earlier request.
 */
export class ServedRequest {
  readonly #scope: Scope;

  constructor(clock: Clock, inheritance: Inheritance) {
    const { headers, lane, covers } = inheritance;
    const inherited = covers && new InheritedDeadline(clock, inheritance);
    this.#scope = { options: { lane }, headers, inherited, shared: {} };
  }

  /** May be called again from within, and then keeps what `withOptions` has added meanwhile. */
  run<T>(work: () => T): T {
    const isWithin = scopes.getStore()?.shared === this.#scope.shared;
    return isWithin ? work() : scopes.run(this.#scope, work);
  }

  /** Ends the calls that its deadline covers, and lets no new one start. */
  hungUp(): void {
    this.#scope.inherited?.hungUp();
  }

  /** Lifts the deadline, from calls in flight too. Headers and lane stay. */
  answered(): void {
    this.#scope.inherited?.answered();
  }
}
