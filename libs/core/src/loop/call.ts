import { captureContext, type InContext, sleep } from '../../../base/src/door';
import { AttemptRecord } from '../calls/attempt-record';
import { keepRecords } from '../calls/attempts-of';
import type { RetryRefusal } from '../calls/call-record';
import type { CallTrace } from '../calls/call-tracer';
import {
  cancellation,
  type Exchange,
  type Outcome,
  type OutcomeKind,
  type TimeLimit,
  rejection,
  wasStale,
} from '../calls/exchange';
import { Permit } from '../limiting/overload-gate';
import type { RetryConfig } from '../options/retry-options';
import { lanesOf } from '../options/routing-options';
import type { OpeningPick } from '../picking/opening-pick';
import { DeadlineExceededError } from '../reporting/errors';
import { type Finish, Race, type Runner } from '../retrying/race';
import { type PlannedCall, type Retry, RetryPlan } from '../retrying/retry-plan';
import { mayRace, mayRunTwice, retryPolicyOf } from '../retrying/retry-policy';
import { laneOf } from '../routing/lanes';
import type { ResolvedOptions } from '../scope/option-resolver';
import type { Server } from '../servers/server';
import type { RouteStats } from '../stats/route-stats';
import { routeKeyOf } from '../stats/routes';
import { Attempt, type AttemptOwner } from './attempt';
import type { CallHost } from './call-host';
import { report, type ReportedCall } from './call-report';
import { CallTerms, type Sender } from './call-terms';

/** How far each outcome got. A refused connection must not hide that an earlier attempt may have run. */
const PROGRESS: Record<OutcomeKind, number> = {
  caller: 0,
  unsent: 1,
  dropped: 2,
  failed: 2,
  answered: 3,
};

/** The one attempt loop: every balanced call of every kind is one of these. */
export class Call implements AttemptOwner, PlannedCall, ReportedCall {
  readonly sender: Sender;
  readonly policy: RetryConfig | false;
  readonly route: RouteStats;
  readonly isSteered: boolean;
  readonly startedAt: number;
  readonly tried: Server[] = [];
  readonly records: AttemptRecord[];
  isTurnedAway = false;
  expiry: unknown;
  readonly #terms: CallTerms | undefined;
  readonly #deadlineMs: number | undefined;
  /** The timer that asks for a hedge may have been set by another user's call. */
  readonly #asCaller: InContext = captureContext();
  #trace: CallTrace | undefined;
  #race: Race | undefined;
  #plan: RetryPlan | undefined;
  #hasHedged = false;
  /** What the caller gets if nothing better comes. */
  #best: Outcome | undefined;
  #waiting: AbortController | undefined;

  constructor(
    private readonly host: CallHost,
    readonly exchange: Exchange,
    readonly options: ResolvedOptions,
  ) {
    const config = host.config();
    this.policy = retryPolicyOf(config.retry, options);
    this.route = host.routes.of(options.routeName ?? routeKeyOf(exchange.route));
    this.isSteered = host.picker().steers(options);
    this.startedAt = host.clock.now();
    this.records = exchange.records ?? [];
    this.#deadlineMs = options.deadlineMs ?? config.deadlineMs;
    this.#terms = CallTerms.of(host, exchange, options, this.#deadlineAt);
    this.sender = this.#terms ?? exchange;
  }

  get hasKey(): boolean {
    return this.options.key !== undefined;
  }

  get hasAnswer(): boolean {
    return this.#best?.kind === 'answered';
  }

  get holdsUpOthers(): boolean {
    return this.host.mechanisms.gate?.isHolding === true;
  }

  get retryRefusal(): RetryRefusal | undefined {
    return this.#plan?.refusal;
  }

  get mayHedge(): boolean {
    if (this.#hasHedged || !mayRace(this.exchange, this.options)) return false;
    return this.#retryPlan.serversLeft > 0;
  }

  /** The `hedge` option covers the first attempt of any idempotent call. */
  get mayHedgeByOption(): boolean {
    if (this.tried.length > 1 || this.options.retry === false) return false;
    return mayRunTwice(this.exchange, this.options, this.policy);
  }

  /** The limit of one attempt or, if there is none, the deadline of the whole call. */
  get timeLimit(): TimeLimit | undefined {
    const ms = this.#deadlineMs;
    const error = (): unknown => new DeadlineExceededError(this.host.name, ms!);
    return this.exchange.timeLimit ?? (ms ? { ms, error } : undefined);
  }

  get timeLeftMs(): number {
    return Math.min(this.#deadlineAt - this.host.clock.now(), this.#terms?.leftMs ?? Infinity);
  }

  async run(opening: OpeningPick): Promise<unknown> {
    const { host, options, exchange } = this;
    const deadlineMs = this.#deadlineMs;
    if (deadlineMs === 0) this.#expire();
    const cancelDeadline = deadlineMs
      ? host.clock.schedule(deadlineMs, () => this.#expire(), true)
      : undefined;
    // What ends all the calls of a scope says nothing of this one's server, nor of the service.
    const unwatch = this.#terms?.watch((error) =>
      this.#end(error, () => rejection('caller', error)),
    );
    const { gate } = host.mechanisms;
    const permit = new Permit();
    this.#trace = host.tracer?.(host.name, exchange.route, options);
    host.counts.calls++;
    host.budget.deposit(this.startedAt);
    try {
      if (this.expiry) throw this.expiry;
      if (gate && !gate.enter(permit, this.route.key, this.startedAt)) {
        host.counts.held++;
        await this.#wait((signal) => gate.wait(permit, this.timeLimit, signal));
      }
      let server: Server | undefined =
        (exchange.firstServer && this.#ifAllowed(exchange.firstServer)) ??
        opening.now(options, this.route, mayRunTwice(exchange, options, this.policy)) ??
        (await this.#wait((signal) => opening.eventually(options, signal)));
      while (server) {
        const finishes: Finish[] = await this.#send(server);
        for (const { outcome } of finishes) this.#keep(outcome);
        const last = finishes.at(-1)!;
        const isUnsent = last.outcome.kind === 'unsent' && !wasStale(last.outcome);
        const retry = isUnsent ? await this.#planResend(last) : this.#planRetry(last);
        server = retry?.delayMs ? await this.#pauseBefore(retry) : retry?.server;
      }
    } catch (error) {
      const isCancelled = this.#waiting?.signal.aborted === true;
      this.isTurnedAway = !isCancelled && error !== this.expiry;
      this.#keep(isCancelled ? cancellation(error) : rejection('caller', error));
    } finally {
      cancelDeadline?.();
      unwatch?.();
      gate?.leave(permit);
    }
    const best = this.#best!;
    this.#trace?.end(best);
    keepRecords(best.result, this.records);
    report(host, this, best);
    if (best.rejected) throw best.result;
    return best.result;
  }

  ended(attempt: Attempt, finish: Finish): void {
    this.#race!.ended(attempt, finish);
  }

  hedge(isByOption: boolean): void {
    if (this.#race!.isOver || this.#hasHedged || !(isByOption || this.mayHedge)) return;
    try {
      const server = this.#retryPlan.hedge(isByOption);
      if (!server) return;
      this.#hasHedged = true;
      this.#asCaller(() => this.#start(server));
    } catch {
      // A broken rule has been reported, and the first attempt may yet succeed.
    }
  }

  settle(): void {
    this.#race!.settle();
  }

  get #deadlineAt(): number {
    return this.startedAt + (this.#deadlineMs ?? Infinity);
  }

  /** Made when first needed, as most calls are neither retried nor hedged. */
  get #retryPlan(): RetryPlan {
    return (this.#plan ??= new RetryPlan(this.host, this));
  }

  #ifAllowed(server: Server): Server | undefined {
    return this.host.picker().allows(server, this.options) ? server : undefined;
  }

  #send(server: Server): Promise<Finish[]> {
    return new Promise((resolve) => {
      this.#race = new Race(resolve);
      this.#start(server);
    });
  }

  #start(server: Server): void {
    if (this.expiry) throw this.expiry;
    const lanes = lanesOf(this.host.config());
    const isHedge = !this.#race!.isOver;
    const number = this.records.length + 1;
    const record = new AttemptRecord(server, number, isHedge, lanes && laneOf(server, lanes));
    this.records.push(record);
    this.tried.push(server);
    const attempt = new Attempt(this.host, record, this);
    this.#race!.join(attempt);
    const mayBeInterrupted = isHedge || this.#deadlineMs !== undefined;
    if (this.#trace) this.#trace.attempt(record, () => attempt.send(mayBeInterrupted));
    else attempt.send(mayBeInterrupted);
  }

  /** The latest outcome wins, unless it is a failure that got less far than an earlier one. */
  #keep(outcome: Outcome): void {
    const isFinal = outcome.kind === 'caller' || this.expiry;
    if (!isFinal && this.#best && PROGRESS[outcome.kind] < PROGRESS[this.#best.kind]) return;
    this.#best?.openBody?.discard();
    this.#best = outcome;
  }

  #planRetry(finish: Finish): Retry | undefined {
    const { outcome, sample } = finish;
    if (this.expiry || outcome.kind === 'caller') return undefined;
    // Even a good status is retried if the user lists it.
    const isListed = this.policy && this.policy.statusCodes.includes(outcome.status!);
    return sample.result === 'good' && !isListed ? undefined : this.#retryPlan.after(finish);
  }

  /**
   * A server that cannot be reached may have been replaced, and so may all the others. So the call
   * waits for a fresh list before it makes its last attempt, or gives up for want of a server.
   */
  async #planResend(finish: Finish): Promise<Retry | undefined> {
    const { serversLeft } = this.#retryPlan;
    const retry = serversLeft === 1 ? undefined : this.#planRetry(finish);
    if (retry || serversLeft === 0 || this.expiry) return retry;
    // The wait gets half of the time that is left, so that the attempt has the other half.
    await this.#wait((signal) => this.host.lookAgain(signal, this.timeLeftMs / 2));
    return this.#planRetry(finish);
  }

  async #pauseBefore({ server, delayMs }: Retry): Promise<Server | undefined> {
    await this.#wait((signal) => sleep(this.host.clock, delayMs, signal, true));
    const { targets } = this.#retryPlan;
    return targets.listed(server) ?? targets.untried();
  }

  /** Runs a wait that the caller's cancellation and the deadline both cut short. */
  async #wait<T>(work: (signal: AbortSignal) => Promise<T>): Promise<T> {
    if (this.expiry) throw this.expiry;
    const waiting = (this.#waiting = new AbortController());
    const unlisten = this.sender.onCancel((reason) => waiting.abort(reason));
    try {
      return await work(waiting.signal);
    } finally {
      unlisten();
    }
  }

  #expire(): void {
    const { name, clock } = this.host;
    const deadlineMs = this.#deadlineMs!;
    const error = new DeadlineExceededError(name, deadlineMs);
    this.#end(error, ({ startedAt, number }) => {
      // A server is blamed only if it had at least half of the time, and only for a deadline of the
      // service or the route: one caller's impatience is not its fault.
      const timedOut = clock.now() - startedAt >= deadlineMs / 2;
      const { deadlineMs: own, isRoutesDeadline } = this.options;
      const blamed = timedOut && (own === undefined || isRoutesDeadline);
      const blameless = this.exchange.isAtWork?.(number);
      return { ...rejection(blamed ? 'failed' : 'caller', error), timedOut, blameless };
    });
  }

  /** Ends whatever the call waits for, and lets it begin nothing more. */
  #end(error: unknown, outcomeOf: (attempt: Runner) => Outcome): void {
    this.expiry ??= error;
    this.#waiting?.abort(error);
    this.#race?.interrupt(outcomeOf);
  }
}
