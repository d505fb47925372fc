import { type Cancel, Chain, type Clock, type Link } from '../../../base/src/door';
import { type Exchange, methodOf } from '../calls/exchange';
import type { Member } from '../health/member';
import type { Reporter } from '../reporting/reporter';

const TICK_MS = 1000;
/** For a server that other calls show to be stalled. The caller's own signal has mostly fired by then. */
const STALLED_MS = 10_000;
/** Where silence is all the evidence: longer than long polls and gateways' timeouts commonly are. */
const SILENT_MS = 65_000;

/** An attempt without a time limit, until it has an outcome. */
export interface UntimedAttempt extends Link<UntimedAttempt> {
  readonly member: Member;
  readonly exchange: Exchange;
  readonly startedAt: number;
}

/** Says once that a call may hang for ever, as nothing else would tell of a call that never ends. */
export class HangWarning {
  readonly #waiting = new Chain<UntimedAttempt>();
  #cancelTick: Cancel | undefined;
  #isDone = false;

  constructor(
    private readonly clock: Clock,
    private readonly reporter: Reporter,
  ) {}

  add(member: Member, exchange: Exchange, startedAt: number): UntimedAttempt | undefined {
    if (this.#isDone || exchange.isStream) return undefined;
    this.#cancelTick ??= this.clock.schedule(TICK_MS, () => this.#tick());
    return this.#waiting.add({ member, exchange, startedAt, older: undefined, newer: undefined });
  }

  remove(attempt: UntimedAttempt): void {
    this.#waiting.remove(attempt);
  }

  dispose(): void {
    this.#isDone = true;
    this.#cancelTick?.();
  }

  #tick(): void {
    const now = this.clock.now();
    const hanging = this.#waiting.toArray().find((attempt) => isHanging(attempt, now));
    const goesOn = !hanging && this.#waiting.size > 0;
    this.#cancelTick = goesOn ? this.clock.schedule(TICK_MS, () => this.#tick()) : undefined;
    if (!hanging) return;
    this.#isDone = true;
    const { member, exchange, startedAt } = hanging;
    this.reporter.warn(
      `A ${methodOf(exchange)}call has waited ${Math.floor((now - startedAt) / 1000)} s on ${member.server.id}, ` +
        'which has stopped answering. Set "readTimeoutMs" or "deadlineMs", or such a call may wait for ever',
    );
  }
}

function isHanging({ member, exchange, startedAt }: UntimedAttempt, now: number): boolean {
  const silentMs = now - Math.max(startedAt, member.stats.answeredAt);
  if (member.doubt?.cause === 'stalled') return silentMs >= STALLED_MS;
  // A body that is read once may still be on its way.
  return exchange.replayable && silentMs >= SILENT_MS;
}
