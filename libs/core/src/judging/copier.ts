import type { Clock } from '../../../base/src/door';
import type { Hearing } from './hearing';
import { scheduleFairly } from './schedule-fairly';

/** Copies that only test a doubt. One that proves it right is free; the rest come from this allowance. */
const TESTS = { most: 5, earnedPerCall: 0.001 };

/** Has calls copied elsewhere: freely from a server that is out, and sparingly from one in doubt. */
export class Copier {
  #tests = TESTS.most;

  constructor(private readonly clock: Clock) {}

  earn(): void {
    this.#tests = Math.min(TESTS.most, this.#tests + TESTS.earnedPerCall);
  }

  /** The copy has won. */
  vindicate({ copied }: Hearing): void {
    if (copied === 'test') this.#tests++;
  }

  copyAfter(hearing: Hearing, delayMs: number): void {
    const { call, member } = hearing;
    if (!call.mayBeCopied || (call.hasKey && (member.breaker.cause ?? 'slow') === 'slow')) return;
    const copy = (): unknown => hearing.copied ?? this.copy(hearing, false);
    hearing.cancelCopy?.();
    hearing.cancelCopy = scheduleFairly(this.clock, Math.max(0, delayMs), copy);
  }

  /** Returns whether it could. `isStuck` says that no answer will come. */
  copy(hearing: Hearing, isStuck: boolean): boolean {
    const isTest = !hearing.member.breaker.opening;
    if ((isTest && this.#tests < 1) || !hearing.call.copy(hearing, isStuck)) return false;
    if (isTest) this.#tests--;
    hearing.copied = isTest ? 'test' : 'rescue';
    return true;
  }
}
