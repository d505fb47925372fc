import { sleep } from '../../../base/src/door';
import type { CallOptions, ResolvedRetry } from '../options/balancing-options';
import { DeadlineExceededError } from '../reporting/errors';
import type { Server } from '../servers/server';
import { Attempt } from './attempt';
import { type Exchange, isFailure, type Outcome, type OutcomeKind, rejection } from './exchange';
import type { HedgeDelay } from './hedge-delay';
import { raceWithHedge } from './hedging';
import { mayRunTwice, type Retry, RetryPlan, retryPolicyOf } from './retry-plan';
import type { FirstPick, Service } from './service';

/** A refused connection must not hide that an earlier attempt may have been processed. */
const PROGRESS: Record<OutcomeKind, number> = {
  caller: 0,
  unsent: 1,
  dropped: 2,
  failed: 2,
  answered: 3,
};

/** The one attempt loop: every balanced call of every kind is one of these. */
export class Call {
  readonly #policy: ResolvedRetry | false;
  readonly #deadlineMs: number | undefined;
  readonly #startedAt: number;
  readonly #attempts: Attempt[] = [];
  readonly #tried: Server[] = [];
  #plan: RetryPlan | undefined;
  /** What the caller gets if nothing better comes. */
  #best: Outcome | undefined;
  #expired: DeadlineExceededError | undefined;
  #waiting: AbortController | undefined;

  constructor(
    private readonly service: Service,
    private readonly exchange: Exchange,
    private readonly options: CallOptions,
  ) {
    this.#policy = retryPolicyOf(service, options);
    this.#deadlineMs = options.deadlineMs ?? service.settings.deadlineMs;
    this.#startedAt = service.clock.now();
  }

  async run(firstPick: FirstPick): Promise<unknown> {
    const { service, options } = this;
    const deadlineMs = this.#deadlineMs;
    if (deadlineMs === 0) throw new DeadlineExceededError(service.reporter.service, 0);
    const cancelDeadline = deadlineMs
      ? service.clock.schedule(deadlineMs, () => this.#expire(), true)
      : undefined;
    service.counts.calls++;
    service.budget.deposit(this.#startedAt);
    try {
      let server: Server | undefined =
        firstPick.now(options) ??
        (await this.#wait((signal) => firstPick.eventually(options, signal)));
      let hedgeDelay = this.#hedgeDelay();
      while (server) {
        const attempt: Attempt = hedgeDelay
          ? await this.#hedge(server, hedgeDelay)
          : this.#start(server);
        hedgeDelay = undefined;
        const outcome = await attempt.outcome;
        this.#keep(outcome);
        const retry = this.#planRetry(attempt.server, outcome);
        server = retry?.delayMs ? await this.#pauseBefore(retry) : retry?.server;
      }
    } catch (error) {
      this.#keep(rejection('caller', error));
    } finally {
      cancelDeadline?.();
    }
    const { rejected, result } = this.#best!;
    if (rejected) throw result;
    return result;
  }

  #start(server: Server, hedged = false): Attempt {
    if (this.#expired) throw this.#expired;
    const { service, exchange } = this;
    const interruptible = hedged || this.#deadlineMs !== undefined || !!exchange.needsSignal;
    const attempt = new Attempt(service, server, exchange, interruptible);
    this.#attempts.push(attempt);
    this.#tried.push(server);
    return attempt;
  }

  /** The latest outcome wins, unless it is a failure that got less far than an earlier one. */
  #keep(outcome: Outcome): void {
    const isFinal = outcome.kind === 'caller' || this.#expired;
    if (!isFinal && this.#best && PROGRESS[outcome.kind] < PROGRESS[this.#best.kind]) return;
    this.#best?.openBody?.discard();
    this.#best = outcome;
  }

  #planRetry(failed: Server, outcome: Outcome): Retry | undefined {
    const { service, exchange, options } = this;
    const policy = this.#policy;
    if (!policy || this.#expired) return undefined;
    if (outcome.kind === 'answered' && !policy.statusCodes.includes(outcome.status!))
      return undefined;
    const timeLeftMs = this.#startedAt + (this.#deadlineMs ?? Infinity) - service.clock.now();
    this.#plan ??= new RetryPlan(service, exchange, options, policy, this.#tried);
    return this.#plan.after(failed, outcome, this.#best!.kind === 'answered', timeLeftMs);
  }

  async #pauseBefore({ server, delayMs }: Retry): Promise<Server | undefined> {
    const { service } = this;
    await this.#wait((signal) => sleep(service.clock, delayMs, signal, true));
    return (
      service.roster.listed(server.id)?.server ?? service.picker.healthy(this.options, this.#tried)
    );
  }

  #hedgeDelay(): HedgeDelay | undefined {
    const { hedgeDelay } = this.service;
    if (!hedgeDelay || this.options.retry === false) return undefined;
    return mayRunTwice(this.exchange, this.options, this.#policy) ? hedgeDelay : undefined;
  }

  /** Resolves to the attempt that decided. */
  async #hedge(server: Server, delay: HedgeDelay): Promise<Attempt> {
    const { clock } = this.service;
    const first = this.#start(server, true);
    const ended = await raceWithHedge(
      first,
      (hedge) => (delay.ms === undefined ? () => {} : clock.schedule(delay.ms, hedge)),
      () => this.#startHedge(),
    );
    const last = ended.pop()!;
    for (const attempt of ended) this.#keep(await attempt.outcome);
    const outcome = await last.outcome;
    if (outcome.kind === 'answered' && !isFailure(outcome))
      delay.observe(clock.now() - first.startedAt);
    return last;
  }

  #startHedge(): Attempt | undefined {
    const { picker, budget, counts, clock } = this.service;
    try {
      const server = picker.healthy(this.options, this.#tried);
      if (!server) return undefined;
      const paid = budget.withdraw(clock.now(), this.#policy ? this.#policy.budget : undefined);
      counts[paid ? 'hedges' : 'denied']++;
      return paid ? this.#start(server, true) : undefined;
    } catch {
      // A broken rule has been reported, and the first copy may yet succeed.
      return undefined;
    }
  }

  /** Runs a wait that the caller's cancellation and the deadline both cut short. */
  async #wait<T>(work: (signal: AbortSignal) => Promise<T>): Promise<T> {
    const waiting = (this.#waiting = new AbortController());
    const unlisten = this.exchange.onCancel((reason) => waiting.abort(reason));
    try {
      return await work(waiting.signal);
    } finally {
      unlisten();
    }
  }

  #expire(): void {
    const { reporter, clock } = this.service;
    const deadlineMs = this.#deadlineMs!;
    const error = (this.#expired = new DeadlineExceededError(reporter.service, deadlineMs));
    this.#waiting?.abort(error);
    for (const attempt of this.#attempts) {
      // One caller's impatience is no server's fault, and nor is being left too little time.
      const hadFairTime = clock.now() - attempt.startedAt >= deadlineMs / 2;
      const blamed = hadFairTime && this.options.deadlineMs === undefined;
      attempt.interrupt(rejection(blamed ? 'failed' : 'caller', error));
    }
  }
}
