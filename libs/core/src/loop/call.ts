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
import { gaveUpOnSilence, isFailure } from '../calls/failed-call';
import { recordOf } from '../calls/record-of';
import { isServed, type Sample } from '../health/sample';
import { Permit } from '../limiting/overload-gate';
import type { RetryConfig } from '../options/retry-options';
import { lanesOf } from '../options/routing-options';
import type { OpeningPick } from '../picking/opening-pick';
import { DeadlineExceededError } from '../reporting/errors';
import { type Finish, Race } from '../retrying/race';
import {
  callsForRetry,
  mayRace,
  mayRunTwice,
  NO_RETRIES,
  payForExtra,
  type Retry,
  RetryPlan,
  retryPolicyOf,
} from '../retrying/retry-plan';
import { laneOf } from '../routing/lanes';
import type { ResolvedOptions } from '../scope/option-resolver';
import type { Server } from '../servers/server';
import { routeKeyOf } from '../stats/routes';
import { Attempt, type AttemptOwner } from './attempt';
import type { CallHost } from './call-host';
import { CallTerms, type Sender } from './call-terms';

/** A refused connection must not hide that an earlier attempt may have been processed. */
const PROGRESS: Record<OutcomeKind, number> = {
  caller: 0,
  unsent: 1,
  dropped: 2,
  failed: 2,
  answered: 3,
};

/** The one attempt loop: every balanced call of every kind is one of these. */
export class Call implements AttemptOwner {
  readonly sender: Sender;
  readonly #terms: CallTerms | undefined;
  readonly #policy: RetryConfig | false;
  readonly #deadlineMs: number | undefined;
  readonly #startedAt: number;
  readonly #tried: Server[] = [];
  readonly #records: AttemptRecord[];
  /** The timer that asks for a hedge may have been set by another user's call. */
  readonly #asCaller: InContext = captureContext();
  #trace: CallTrace | undefined;
  #race: Race | undefined;
  #plan: RetryPlan | undefined;
  #route: string | undefined;
  #hasHedged = false;
  /** Whether the balancer itself has ended the call, as when it has no server. */
  #isTurnedAway = false;
  /** What the caller gets if nothing better comes. */
  #best: Outcome | undefined;
  /** The caller's error, once time is up or the request that the call serves has been given up. */
  #expired: unknown;
  #waiting: AbortController | undefined;

  constructor(
    private readonly host: CallHost,
    readonly exchange: Exchange,
    private readonly options: ResolvedOptions,
  ) {
    this.#policy = retryPolicyOf(host, options);
    this.#deadlineMs = options.deadlineMs ?? host.config().deadlineMs;
    this.#startedAt = host.clock.now();
    this.#records = exchange.records ?? [];
    this.#terms = CallTerms.of(
      host,
      exchange,
      options,
      this.#startedAt + (this.#deadlineMs ?? Infinity),
    );
    this.sender = this.#terms ?? exchange;
  }

  get route(): string {
    return (this.#route ??= this.options.routeName ?? routeKeyOf(this.exchange.route));
  }

  get hasKey(): boolean {
    return this.options.key !== undefined;
  }

  get mayHedge(): boolean {
    if (this.#hasHedged || !mayRace(this.exchange, this.options)) return false;
    return this.#policy !== false && this.#retryPlan.hasServerLeft;
  }

  /** A call that has only a deadline waits for that. */
  get timeLimit(): TimeLimit | undefined {
    const ms = this.#deadlineMs;
    const error = (): unknown => new DeadlineExceededError(this.host.name, ms!);
    return this.exchange.timeLimit ?? (ms ? { ms, error } : undefined);
  }

  async run(opening: OpeningPick): Promise<unknown> {
    const { host, options, exchange } = this;
    const deadlineMs = this.#deadlineMs;
    if (deadlineMs === 0) this.#expire();
    const cancelDeadline = deadlineMs
      ? host.clock.schedule(deadlineMs, () => this.#expire(), true)
      : undefined;
    const unwatch = this.#terms?.watch((error) => this.#cutOff(error));
    const { gate } = host.mechanisms;
    const permit = new Permit();
    this.#trace = host.tracer?.(host.name, exchange.route, options);
    host.counts.calls++;
    host.budget.deposit(this.#startedAt);
    try {
      if (this.#expired) throw this.#expired;
      if (gate && !gate.enter(permit, this, this.#startedAt)) {
        host.counts.held++;
        await this.#wait((signal) => gate.wait(permit, this.timeLimit, signal));
      }
      let server: Server | undefined =
        this.#ifAllowed(exchange.firstServer) ??
        opening.now(options, this.route, mayRunTwice(exchange, options, this.#policy)) ??
        (await this.#wait((signal) => opening.eventually(options, signal)));
      let isExtra = false;
      while (server) {
        const finishes: Finish[] = await (this.#hedgesByOption
          ? this.#sendHedged(server)
          : this.#send(server, false, isExtra));
        for (const { outcome } of finishes) this.#keep(outcome);
        const last = finishes.at(-1)!;
        isExtra = last.outcome.kind !== 'unsent';
        const retry = isExtra ? this.#planRetry(last) : await this.#planResend(last);
        server = retry?.delayMs ? await this.#pauseBefore(retry) : retry?.server;
      }
    } catch (error) {
      const isCancelled = this.#waiting?.signal.aborted === true;
      this.#isTurnedAway = !isCancelled && error !== this.#expired;
      this.#keep(isCancelled ? cancellation(error) : rejection('caller', error));
    } finally {
      cancelDeadline?.();
      unwatch?.();
      gate?.leave(permit);
    }
    const { rejected, result } = this.#best!;
    this.#trace?.end(this.#best!);
    keepRecords(result, this.#records);
    this.#report(this.#best!);
    if (rejected) throw result;
    return result;
  }

  ended(attempt: Attempt, outcome: Outcome, sample: Sample): void {
    this.#race!.ended({ attempt, outcome, sample });
  }

  hedge(isStalled: boolean): boolean {
    // Where the sound servers queue too, a hedge only makes their queues longer.
    const { queue, relief } = this.host.mechanisms;
    if (!isStalled && (queue.isQueueing || relief.isHigh)) return false;
    return this.mayHedge && this.#sendHedge();
  }

  settle(): void {
    this.#race!.settle();
  }

  #hasFailed(outcome: Outcome): boolean {
    if (outcome.kind !== 'caller') return isFailure(outcome);
    if (outcome.timedOut || this.#isTurnedAway) return true;
    if (this.#expired instanceof DeadlineExceededError) return true;
    const last = this.#records.at(-1);
    if (!last) return false;
    const { clock, roster } = this.host;
    const { answeredAt } = roster.memberOf(last.server).stats;
    return gaveUpOnSilence(outcome, clock.now() - Math.max(this.#startedAt, answeredAt));
  }

  #report(outcome: Outcome): void {
    const { host, exchange } = this;
    const failed = this.#hasFailed(outcome);
    if (!failed && !host.onCall) return;
    const { routeName, lane } = this.options;
    const ended = { attempts: this.#records, outcome, ms: host.clock.now() - this.#startedAt };
    if (failed) {
      host.counts.failed++;
      host.onFailure?.({ exchange, routeName, ...ended });
    }
    const route = this.route || undefined;
    const retryRefused = failed ? this.#refusalAfter(outcome) : undefined;
    host.onCall?.(recordOf({ service: host.name, route, lane, failed, ...ended, retryRefused }));
  }

  #refusalAfter({ kind }: Outcome): RetryRefusal | undefined {
    if (this.#records.length === 0) return undefined;
    if (this.#expired) return 'deadline';
    if (kind === 'caller') return undefined;
    return this.#policy ? (this.#plan?.refusal ?? 'status') : 'off';
  }

  #ifAllowed(server: Server | undefined): Server | undefined {
    return server && this.host.picker().allows(server, this.options) ? server : undefined;
  }

  /** Made when first needed, as most calls are neither retried nor hedged. */
  get #retryPlan(): RetryPlan {
    const policy = this.#policy || NO_RETRIES;
    return (this.#plan ??= new RetryPlan(this.host, this, this.options, policy, this.#tried));
  }

  #send(server: Server, isHedged: boolean, isExtra: boolean): Promise<Finish[]> {
    return new Promise((resolve) => {
      this.#race = new Race(resolve);
      this.#start(server, isHedged, isExtra);
    });
  }

  #start(server: Server, isRacing: boolean, isExtra: boolean): void {
    if (this.#expired) throw this.#expired;
    const lanes = lanesOf(this.host.config());
    const lane = lanes && laneOf(server, lanes);
    const record = new AttemptRecord(server, this.#records.length + 1, !this.#race!.isOver, lane);
    const attempt = new Attempt(this.host, record, this, isExtra);
    this.#records.push(record);
    this.#race!.join(attempt);
    this.#tried.push(server);
    const mayBeInterrupted = isRacing || this.#deadlineMs !== undefined;
    if (this.#trace) this.#trace.attempt(record, () => attempt.send(mayBeInterrupted));
    else attempt.send(mayBeInterrupted);
  }

  /** The latest outcome wins, unless it is a failure that got less far than an earlier one. */
  #keep(outcome: Outcome): void {
    const isFinal = outcome.kind === 'caller' || this.#expired;
    if (!isFinal && this.#best && PROGRESS[outcome.kind] < PROGRESS[this.#best.kind]) return;
    this.#best?.openBody?.discard();
    this.#best = outcome;
  }

  #planRetry(finish: Finish): Retry | undefined {
    const { outcome } = finish;
    const policy = this.#policy || (outcome.kind === 'unsent' && wasStale(outcome) && NO_RETRIES);
    if (
      !policy ||
      this.#expired ||
      !callsForRetry(finish, policy, this.host.mechanisms.relief.isHigh)
    )
      return undefined;
    return this.#retryPlan.after(finish, this.#best!.kind === 'answered', this.#timeLeftMs);
  }

  /**
   * A server that cannot be reached may have been replaced, and so may all the others. So the call
   * waits for a fresh list before it makes its last attempt, or gives up for want of a server.
   */
  async #planResend(finish: Finish): Promise<Retry | undefined> {
    if (wasStale(finish.outcome)) return this.#planRetry(finish);
    const plan = this.#retryPlan;
    const retry = plan.hasOneServerLeft ? undefined : this.#planRetry(finish);
    if (retry || !plan.hasServerLeft || this.#expired) return retry;
    // The other half of the time is for the attempt.
    await this.#wait((signal) => this.host.lookAgain(signal, this.#timeLeftMs / 2));
    return this.#planRetry(finish);
  }

  get #timeLeftMs(): number {
    const ownMs = this.#startedAt + (this.#deadlineMs ?? Infinity) - this.host.clock.now();
    return Math.min(ownMs, this.#terms?.leftMs ?? Infinity);
  }

  async #pauseBefore({ server, delayMs }: Retry): Promise<Server | undefined> {
    const { host } = this;
    await this.#wait((signal) => sleep(host.clock, delayMs, signal, true));
    return (
      this.#ifAllowed(host.roster.listed(server.id)?.server) ??
      host.picker().next(this.options, this.#tried)
    );
  }

  /** The `hedge` option covers the first attempt of any idempotent call. */
  get #hedgesByOption(): boolean {
    if (!this.host.hedgeDelay.isOn || this.#tried.length > 0 || this.options.retry === false)
      return false;
    return mayRunTwice(this.exchange, this.options, this.#policy);
  }

  async #sendHedged(server: Server): Promise<Finish[]> {
    const { clock, hedgeDelay } = this.host;
    const startedAt = clock.now();
    const finishing = this.#send(server, true, false);
    const hedge = (): unknown => this.#tried.length === 1 && this.#sendHedge();
    const cancel = hedgeDelay.ms === undefined ? undefined : clock.schedule(hedgeDelay.ms, hedge);
    const finishes = await finishing.finally(cancel);
    if (isServed(finishes.at(-1)!.sample)) hedgeDelay.observe(clock.now() - startedAt);
    return finishes;
  }

  #sendHedge(): boolean {
    if (this.#race!.isOver || this.#hasHedged) return false;
    try {
      const server = this.host.picker().sound(this.options, this.#tried);
      if (!server || !payForExtra(this.host, this.#policy, 'hedges')) return false;
      this.#hasHedged = true;
      this.#retryPlan.countHedge();
      this.#asCaller(() => this.#start(server, true, false));
      return true;
    } catch {
      // A broken rule has been reported, and the first attempt may yet succeed.
      return false;
    }
  }

  /** Runs a wait that the caller's cancellation and the deadline both cut short. */
  async #wait<T>(work: (signal: AbortSignal) => Promise<T>): Promise<T> {
    if (this.#expired) throw this.#expired;
    const waiting = (this.#waiting = new AbortController());
    const unlisten = this.sender.onCancel((reason) => waiting.abort(reason));
    try {
      return await work(waiting.signal);
    } finally {
      unlisten();
    }
  }

  /** What ends all the calls of a scope says nothing of this one's server, nor of the service. */
  #cutOff(error: unknown): void {
    this.#expired ??= error;
    this.#waiting?.abort(error);
    this.#race?.interrupt(() => rejection('caller', error));
  }

  #expire(): void {
    const { name, clock } = this.host;
    const deadlineMs = this.#deadlineMs!;
    const error = (this.#expired = new DeadlineExceededError(name, deadlineMs));
    this.#waiting?.abort(error);
    this.#race?.interrupt(({ startedAt, number }) => {
      // One caller's impatience is no server's fault, and nor is being left too little time.
      const timedOut = clock.now() - startedAt >= deadlineMs / 2;
      const { deadlineMs: own, isRoutesDeadline } = this.options;
      const blamed = timedOut && (own === undefined || isRoutesDeadline);
      const blameless = this.exchange.isAtWork?.(number);
      return { ...rejection(blamed ? 'failed' : 'caller', error), timedOut, blameless };
    });
  }
}
