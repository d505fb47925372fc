import type { Cancel, Link } from '../../../base/src/door';
import type { Pass } from '../health/circuit-breaker';
import type { Member } from '../health/member';
import type { Pace } from './pace';

/** The call that an attempt belongs to, as those who judge its server see it. */
export interface WatchedCall {
  readonly route: string | undefined;
  /** How long its caller waits for one attempt. */
  readonly timeLimit: { readonly ms: number } | undefined;
  /** A call with a key does not leave its server for slowness alone. */
  readonly hasKey: boolean;
  /** Whether it may run twice at all. */
  readonly mayBeCopied: boolean;
  /** Also sends it elsewhere, and returns whether it could. `isStuck` says that no answer will come. */
  copy(of: Hearing, isStuck: boolean): boolean;
}

/** One attempt, from its start until it has been judged. */
export class Hearing implements Link<Hearing> {
  older: Hearing | undefined;
  newer: Hearing | undefined;
  /** That of its route. Unset while outliers are not looked for. */
  pace: Pace | undefined;
  /** How many answers the service had given when it began. */
  answersBefore = 0;
  /** Set while its lateness is still to be told. */
  stopTiming: Cancel | undefined;
  cancelCopy: Cancel | undefined;
  isLate = false;
  /** How long it runs on after it has lost to a copy, to tell a slow server from a frozen one. */
  lingerMs = 0;
  /** Why it was copied, if it was: as a `test` of a doubtful server, or as a `rescue`. */
  copied: 'test' | 'rescue' | undefined;

  constructor(
    readonly member: Member,
    readonly call: WatchedCall,
    readonly pass: Pass,
    readonly startedAt: number,
  ) {}

  /** Whether its server is known to do worse than its peers, so that a bad answer is not the service's. */
  get isOnOutlier(): boolean {
    const { cause } = this.member.breaker;
    return cause === 'flaky' || (this.pass === 'trial' && this.pace !== undefined);
  }

  /** Whether its server has answered nothing since it began. */
  get isMetBySilence(): boolean {
    return this.member.conduct.heardAt <= this.startedAt;
  }
}
