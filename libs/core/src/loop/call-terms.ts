// What a call's scope and options ask of the loop, done once for every protocol. Most calls have no
// such terms, and then this is not built.
import type { Cancel, Clock } from '../../../base/src/door';
import { reclassified } from '../calls/classify';
import type { Exchange, Outcome } from '../calls/exchange';
import { isFailure } from '../calls/failed-call';
import { DeadlineExceededError } from '../reporting/errors';
import type { Reporter } from '../reporting/reporter';
import type { InheritedDeadline } from '../scope/inherited-deadline';
import type { ResolvedOptions } from '../scope/option-resolver';
import { onAnyAbort } from '../scope/shared-signals';
import type { TimeBudget } from '../scope/time-budget';
import type { Server } from '../servers/server';

/** The timers of two processes, or a timer and gRPC's wall clock, disagree by about this much. */
const TIMER_SLACK_MS = 5;

/** What an attempt is sent through: an exchange, or the terms around it. */
export type Sender = Pick<Exchange, 'send' | 'onCancel' | 'needsSignal'>;

export interface TermsHost {
  readonly name: string;
  readonly clock: Clock;
  readonly reporter: Reporter;
  /** Whether each attempt tells its server how long it will be waited for. */
  tellsWaits?: boolean;
}

export class CallTerms implements Sender {
  readonly #inherited: InheritedDeadline | undefined;

  private constructor(
    private readonly host: TermsHost,
    private readonly exchange: Exchange,
    private readonly options: ResolvedOptions,
    private readonly deadlineAt: number,
  ) {
    const { scope, idempotent, safe = exchange.safe === true } = options;
    if (scope?.inherited?.covers(safe && idempotent !== false)) this.#inherited = scope.inherited;
  }

  /** `deadlineAt` is when the call's own `deadlineMs` runs out. */
  static of(
    host: TermsHost,
    exchange: Exchange,
    options: ResolvedOptions,
    deadlineAt: number,
  ): CallTerms | undefined {
    const { scope, classify } = options;
    const hasAny =
      host.tellsWaits || classify || scope?.signals || scope?.total || scope?.inherited;
    return hasAny ? new CallTerms(host, exchange, options, deadlineAt) : undefined;
  }

  /** A scope's signal also cancels a streamed body, which only the attempt's own signal reaches. */
  get needsSignal(): boolean {
    return this.options.scope?.signals !== undefined || this.exchange.needsSignal === true;
  }

  /** What is left of the time that it shares with other calls: a scope's total, or an inherited one. */
  get leftMs(): number {
    const ofTotal = this.options.scope?.total?.leftMs ?? Infinity;
    return Math.min(ofTotal, this.#inherited?.budget?.leftMs ?? Infinity);
  }

  /**
   * Calls `cutOff` with the caller's error when the shared time is up or the served caller hangs up,
   * or at once if that has happened. Neither is the fault of the server that has the call.
   */
  watch(cutOff: (error: unknown) => void): Cancel | undefined {
    const inherited = this.#inherited;
    const total = this.options.scope?.total;
    if (!inherited && !total) return undefined;
    const expire = (budget: TimeBudget | undefined): unknown =>
      budget && cutOff(new DeadlineExceededError(this.host.name, budget.totalMs));
    const cancels = [
      total?.onSpent(() => expire(total)),
      // `budget` is read again, as it is gone once the incoming request has been answered.
      inherited?.budget?.onSpent(() => expire(inherited.budget)),
      inherited?.onHangUp(() => cutOff(this.#errorFor(hangUp()))),
    ];
    return () => cancels.forEach((cancel) => cancel?.());
  }

  onCancel(listener: (reason: unknown) => void): Cancel {
    const signals = this.options.scope?.signals;
    const ofCall = this.exchange.onCancel(listener);
    if (!signals) return ofCall;
    const ofScope = onAnyAbort(signals, (reason) => listener(this.#errorFor(reason)));
    return () => {
      ofCall();
      ofScope();
    };
  }

  send(server: Server, signal: AbortSignal | undefined, attempt: number): Promise<Outcome> {
    const { host, exchange } = this;
    let waitMs = Infinity;
    let excusedAt = Infinity;
    if (host.tellsWaits) {
      const now = host.clock.now();
      const ownMs = Math.min(exchange.timeLimit?.ms ?? Infinity, this.deadlineAt - now);
      waitMs = Math.min(ownMs, this.leftMs);
      if (waitMs < ownMs) excusedAt = now + waitMs - TIMER_SLACK_MS;
    }
    // Rounded up, so that the server does not give up before its caller.
    const told = waitMs < Infinity ? Math.max(1, Math.ceil(waitMs)) : undefined;
    const sent = exchange.send(server, signal, attempt, told);
    if (!this.options.classify && excusedAt === Infinity) return sent;
    return sent.then((outcome) => this.#excused(this.#classified(outcome, signal), excusedAt));
  }

  #classified(outcome: Outcome, signal: AbortSignal | undefined): Outcome {
    const { exchange } = this;
    const { classify } = this.options;
    if (!classify || outcome.kind === 'caller' || signal?.aborted) return outcome;
    const subjectOf = exchange.subjectOf?.bind(exchange);
    const judged = reclassified(outcome, classify, this.host.reporter, subjectOf);
    // Whatever the server made of it, a body that can be read only once has been read.
    const isSpent = judged.kind === 'unsent' && outcome.kind !== 'unsent' && !exchange.replayable;
    return isSpent ? { ...judged, kind: 'failed' } : judged;
  }

  /** A server that stops when the shared time is up, as it was told to, has done no wrong. */
  #excused(outcome: Outcome, excusedAt: number): Outcome {
    const hasGivenUp = outcome.timedOut || (outcome.kind === 'answered' && isFailure(outcome));
    if (!hasGivenUp || this.host.clock.now() < excusedAt) return outcome;
    return { ...outcome, kind: 'caller', timedOut: false };
  }

  #errorFor(reason: unknown): unknown {
    return this.exchange.cancelError ? this.exchange.cancelError(reason) : reason;
  }
}

function hangUp(): Error {
  const error = new Error('The caller of the request that this call serves has hung up');
  return Object.assign(error, { name: 'AbortError', code: 'ABORT_ERR' });
}
