import { sleep } from '../../../base/src/door';
import type { CallOptions } from '../options/call-options';
import type { RetryConfig } from '../options/retry-options';
import type { OpeningPick } from '../picking/opening-pick';
import { DeadlineExceededError } from '../reporting/errors';
import type { Server } from '../servers/server';
import { Attempt } from './attempt';
import type { CallHost } from './call-host';
import { type Exchange, isFailure, type Outcome, type OutcomeKind, rejection } from './exchange';
import type { HedgeDelay } from './hedge-delay';
import { raceWithHedge } from './hedging';
import { mayRunTwice, type Retry, RetryPlan, retryPolicyOf } from './retry-plan';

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
  readonly #policy: RetryConfig | false;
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
    private readonly host: CallHost,
    private readonly exchange: Exchange,
    private readonly options: CallOptions,
  ) {
    this.#policy = retryPolicyOf(host, options);
    this.#deadlineMs = options.deadlineMs ?? host.config().deadlineMs;
    this.#startedAt = host.clock.now();
  }

  async run(opening: OpeningPick): Promise<unknown> {
    const { host, options } = this;
    const deadlineMs = this.#deadlineMs;
    if (deadlineMs === 0) throw new DeadlineExceededError(host.name, 0);
    const cancelDeadline = deadlineMs
      ? host.clock.schedule(deadlineMs, () => this.#expire(), true)
      : undefined;
    host.counts.calls++;
    host.budget.deposit(this.#startedAt);
    try {
      let server: Server | undefined =
        this.exchange.firstServer ??
        opening.now(options) ??
        (await this.#wait((signal) => opening.eventually(options, signal)));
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
    const { host, exchange } = this;
    const interruptible = hedged || this.#deadlineMs !== undefined || !!exchange.needsSignal;
    const attempt = new Attempt(host, server, exchange, interruptible);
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
    const { host, exchange, options } = this;
    const policy = this.#policy;
    if (!policy || this.#expired) return undefined;
    if (outcome.kind === 'answered' && !policy.statusCodes.includes(outcome.status!))
      return undefined;
    const timeLeftMs = this.#startedAt + (this.#deadlineMs ?? Infinity) - host.clock.now();
    this.#plan ??= new RetryPlan(host, exchange, options, policy, this.#tried);
    return this.#plan.after(failed, outcome, this.#best!.kind === 'answered', timeLeftMs);
  }

  async #pauseBefore({ server, delayMs }: Retry): Promise<Server | undefined> {
    const { host } = this;
    await this.#wait((signal) => sleep(host.clock, delayMs, signal, true));
    return (
      host.roster.listed(server.id)?.server ?? host.picker().healthy(this.options, this.#tried)
    );
  }

  #hedgeDelay(): HedgeDelay | undefined {
    const { hedgeDelay } = this.host;
    if (!hedgeDelay.isOn || this.options.retry === false) return undefined;
    return mayRunTwice(this.exchange, this.options, this.#policy) ? hedgeDelay : undefined;
  }

  /** Resolves to the attempt that decided. */
  async #hedge(server: Server, delay: HedgeDelay): Promise<Attempt> {
    const { clock } = this.host;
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
    const { budget, counts, clock } = this.host;
    try {
      const server = this.host.picker().healthy(this.options, this.#tried);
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
    const { name, clock } = this.host;
    const deadlineMs = this.#deadlineMs!;
    const error = (this.#expired = new DeadlineExceededError(name, deadlineMs));
    this.#waiting?.abort(error);
    for (const attempt of this.#attempts) {
      // One caller's impatience is no server's fault, and nor is being left too little time.
      const hadFairTime = clock.now() - attempt.startedAt >= deadlineMs / 2;
      const blamed = hadFairTime && this.options.deadlineMs === undefined;
      attempt.interrupt(rejection(blamed ? 'failed' : 'caller', error));
    }
  }
}
