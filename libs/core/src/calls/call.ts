import { captureContext, type InContext, sleep } from '../../../base/src/door';
import type { Hearing } from '../judging/hearing';
import type { CallOptions } from '../options/call-options';
import type { RetryConfig } from '../options/retry-options';
import type { OpeningPick } from '../picking/opening-pick';
import { DeadlineExceededError } from '../reporting/errors';
import type { Server } from '../servers/server';
import { Attempt, type AttemptOwner } from './attempt';
import { AttemptRecord } from './attempt-record';
import { keepRecords } from './attempts-of';
import type { CallHost } from './call-host';
import type { CallTrace } from './call-tracer';
import {
  type Exchange,
  type Outcome,
  type OutcomeKind,
  type TimeLimit,
  rejection,
} from './exchange';
import { Ticket } from './overload-gate';
import { type Finish, Race } from '../retrying/race';
import { isGood } from './recording';
import {
  mayRace,
  mayRunTwice,
  payForExtra,
  type Retry,
  RetryPlan,
  retryPolicyOf,
} from '../retrying/retry-plan';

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
  readonly #policy: RetryConfig | false;
  readonly #deadlineMs: number | undefined;
  readonly #startedAt: number;
  readonly #tried: Server[] = [];
  readonly #records: AttemptRecord[];
  /** The timer that asks for a copy may have been set by another user's call. */
  readonly #asCaller: InContext = captureContext();
  #trace: CallTrace | undefined;
  #race: Race | undefined;
  #plan: RetryPlan | undefined;
  /** What the caller gets if nothing better comes. */
  #best: Outcome | undefined;
  #expired: DeadlineExceededError | undefined;
  #waiting: AbortController | undefined;

  constructor(
    private readonly host: CallHost,
    readonly exchange: Exchange,
    private readonly options: CallOptions,
  ) {
    this.#policy = retryPolicyOf(host, options);
    this.#deadlineMs = options.deadlineMs ?? host.config().deadlineMs;
    this.#startedAt = host.clock.now();
    this.#records = exchange.records ?? [];
  }

  get route(): string | undefined {
    return this.exchange.route;
  }

  get hasKey(): boolean {
    return this.options.key !== undefined;
  }

  get mayBeCopied(): boolean {
    const policy = this.#policy;
    return !!policy && policy.nextServer > 0 && mayRace(this.exchange, this.options);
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
    if (deadlineMs === 0) throw new DeadlineExceededError(host.name, 0);
    const cancelDeadline = deadlineMs
      ? host.clock.schedule(deadlineMs, () => this.#expire(), true)
      : undefined;
    const ticket = new Ticket();
    this.#trace = host.tracer?.(host.name, exchange.route);
    host.counts.calls++;
    host.budget.deposit(this.#startedAt);
    try {
      if (!host.gate.enter(ticket, this.#startedAt)) {
        host.counts.held++;
        await this.#wait((signal) => host.gate.wait(ticket, this.timeLimit, signal));
      }
      let server: Server | undefined =
        exchange.firstServer ??
        opening.now(options) ??
        (await this.#wait((signal) => opening.eventually(options, signal)));
      while (server) {
        const finishes = await (this.#isHedged ? this.#hedge(server) : this.#send(server, false));
        for (const { outcome } of finishes) this.#keep(outcome);
        const retry = this.#planRetry(finishes.at(-1)!);
        server = retry?.delayMs ? await this.#pauseBefore(retry) : retry?.server;
      }
      if (isGood(this.#best!)) host.gate.served(ticket, this);
    } catch (error) {
      this.#keep(rejection('caller', error));
    } finally {
      cancelDeadline?.();
      host.gate.leave(ticket);
    }
    const { rejected, result } = this.#best!;
    this.#trace?.end(this.#best!);
    keepRecords(result, this.#records);
    if (rejected) throw result;
    return result;
  }

  ended(attempt: Attempt, outcome: Outcome): void {
    this.#race!.ended(attempt, outcome);
  }

  copy(of: Hearing, isStuck: boolean): boolean {
    const race = this.#race!;
    if (!this.mayBeCopied || !race.isLast(of)) return false;
    if (isStuck) return race.giveUp() || this.#sendCopy();
    return this.#tried.length <= (this.#policy as RetryConfig).nextServer && this.#sendCopy();
  }

  #send(server: Server, isHedged: boolean): Promise<Finish[]> {
    return new Promise((resolve) => {
      this.#race = new Race(resolve);
      this.#start(server, isHedged);
    });
  }

  #start(server: Server, isRacing: boolean): void {
    if (this.#expired) throw this.#expired;
    const record = new AttemptRecord(server, this.#records.length + 1, !this.#race!.isOver);
    const attempt = new Attempt(this.host, record, this);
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

  #planRetry({ attempt, outcome }: Finish): Retry | undefined {
    const { host, exchange, options } = this;
    const policy = this.#policy;
    if (!policy || this.#expired) return undefined;
    if (outcome.kind === 'answered' && !policy.statusCodes.includes(outcome.status!)) {
      if (isGood(outcome) || !attempt.hearing.isOnOutlier) return undefined;
    }
    const timeLeftMs = this.#startedAt + (this.#deadlineMs ?? Infinity) - host.clock.now();
    this.#plan ??= new RetryPlan(host, exchange, options, policy, this.#tried);
    return this.#plan.after(attempt.server, outcome, this.#best!.kind === 'answered', timeLeftMs);
  }

  async #pauseBefore({ server, delayMs }: Retry): Promise<Server | undefined> {
    const { host } = this;
    await this.#wait((signal) => sleep(host.clock, delayMs, signal, true));
    return (
      host.roster.listed(server.id)?.server ?? host.picker().healthy(this.options, this.#tried)
    );
  }

  /** Only the first attempt is. */
  get #isHedged(): boolean {
    if (!this.host.hedgeDelay.isOn || this.#tried.length > 0 || this.options.retry === false)
      return false;
    return mayRunTwice(this.exchange, this.options, this.#policy);
  }

  async #hedge(server: Server): Promise<Finish[]> {
    const { clock, hedgeDelay } = this.host;
    const startedAt = clock.now();
    const finishing = this.#send(server, true);
    const hedge = (): unknown =>
      this.#tried.length === 1 && !this.#race!.isOver && this.#sendCopy();
    const cancel = hedgeDelay.ms === undefined ? undefined : clock.schedule(hedgeDelay.ms, hedge);
    const finishes = await finishing.finally(cancel);
    if (isGood(finishes.at(-1)!.outcome)) hedgeDelay.observe(clock.now() - startedAt);
    return finishes;
  }

  #sendCopy(): boolean {
    try {
      const server = this.host.picker().trusted(this.options, this.#tried);
      if (!server || !payForExtra(this.host, this.#policy, 'hedges')) return false;
      this.#asCaller(() => this.#start(server, true));
      return true;
    } catch {
      // A broken rule has been reported, and the first copy may yet succeed.
      return false;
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
    this.#race?.interrupt(({ hearing }) => {
      // One caller's impatience is no server's fault, and nor is being left too little time.
      const timedOut = clock.now() - hearing.startedAt >= deadlineMs / 2;
      const blamed = timedOut && this.options.deadlineMs === undefined;
      return { ...rejection(blamed ? 'failed' : 'caller', error), timedOut };
    });
  }
}
