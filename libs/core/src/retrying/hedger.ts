// A hedge is a second attempt that races the first. The `hedge` option asks for one after a set time.
// Without it, a call gets one only if other calls have put its server in doubt, so a call that is
// merely long is never copied.
import type { Cancel, Clock } from '../../../base/src/door';
import { type AttemptFacts, isServed, PRESUMED_LOST_MS, type Sample } from '../health/sample';
import type { Trouble } from '../health/trouble';
import { HedgeDelay } from './hedge-delay';

export interface HedgedCall {
  /** A call with a key does not leave its server for slowness alone. */
  readonly hasKey: boolean;
  /** Whether it is safe, has an attempt left, and has not been hedged yet. */
  readonly mayHedge: boolean;
  /** Whether the `hedge` option covers the attempt that is about to begin. */
  readonly mayHedgeByOption: boolean;
  /** Also sends it elsewhere, if it can. A hedge that the user asked for uses up no retry. */
  hedge(isByOption: boolean): void;
  /** Stops waiting for its open attempt if a hedge has ended meanwhile, with any outcome. */
  settle(): void;
}

interface OpenAttempt extends AttemptFacts {
  readonly call: HedgedCall;
}

/** Any process pauses for this long at times, which is not worth a second request. */
const MIN_DELAY_MS = 20;

export class Hedger {
  readonly delay = new HedgeDelay();
  /** The attempts that the option covers. They have no timer while its percentile is not known. */
  readonly #byOption = new Map<OpenAttempt, Cancel | undefined>();
  readonly #byDoubt = new Map<OpenAttempt, Cancel>();

  constructor(
    private readonly clock: Clock,
    private readonly trouble: Trouble,
  ) {}

  /** Sets the timers for the attempt's hedge, and returns whether it is likely to be raced. */
  begin(attempt: OpenAttempt): boolean {
    const { call, pass, timing } = attempt;
    if (this.delay.isOn && call.mayHedgeByOption) {
      const { ms } = this.delay;
      const hedge = (): void => call.hedge(true);
      this.#byOption.set(attempt, ms === undefined ? ms : this.clock.schedule(ms, hedge));
    }
    if (isOnSlowServer(attempt) || (pass === 'trial' && timing !== 'untimed'))
      this.#hedgeLater(attempt);
    return this.#byOption.has(attempt) || this.#byDoubt.has(attempt);
  }

  /** Hedges the attempts that began before their server came into doubt. They are given oldest first. */
  review(waiting: readonly OpenAttempt[]): void {
    const now = this.clock.now();
    const seen = new Set<object>();
    for (const attempt of waiting.filter(isOnSlowServer)) {
      const { member, call, route, startedAt } = attempt;
      const isLost = member.doubt!.cause === 'stalled' && now - startedAt >= PRESUMED_LOST_MS;
      // A call of an unknown kind may be the rare report that keeps its server busy, and would do the
      // same to the next. That cannot be so if an older call waits there too.
      const mayBeCause = !(route.isKnown && route.key) && !seen.has(member);
      seen.add(member);
      if (isLost) call.settle();
      if (isLost || !mayBeCause) this.#hedgeLater(attempt);
    }
  }

  end(attempt: OpenAttempt, sample: Sample): void {
    this.#byDoubt.get(attempt)?.();
    this.#byDoubt.delete(attempt);
    this.#byOption.get(attempt)?.();
    // An attempt that its hedge has beaten lasted as long as its call.
    if (this.#byOption.delete(attempt) && (isServed(sample) || sample.result === 'outrun'))
      this.delay.observe(sample.latencyMs);
  }

  /** Ends the hedges that nobody asked for. */
  close(): void {
    for (const cancel of this.#byDoubt.values()) cancel();
    this.#byDoubt.clear();
  }

  /** A trial is hedged when it is late. A slow server is expected to be, so half of that will do. */
  #hedgeLater(attempt: OpenAttempt): void {
    const { member, call, route, startedAt } = attempt;
    const { baseline } = route;
    if (!baseline || this.#byDoubt.has(attempt) || !call.mayHedge) return;
    const afterMs = Math.max(MIN_DELAY_MS, baseline.lateMs / (isOnSlowServer(attempt) ? 2 : 1));
    const hedge = (): void => {
      this.#byDoubt.delete(attempt);
      // Where the trusted servers queue, a hedge only adds to that. It is worth it if the call would be lost.
      if (member.doubt?.cause === 'stalled' || !this.trouble.isQueueing) call.hedge(false);
    };
    const delayMs = Math.max(0, startedAt + afterMs - this.clock.now());
    this.#byDoubt.set(attempt, this.clock.schedule(delayMs, hedge));
  }
}

/** A slow server that still keeps all its turns does not count: its peers have no room for hedges. */
function isOnSlowServer({ member: { doubt }, call }: OpenAttempt): boolean {
  if (doubt?.cause === 'slow') return doubt.halvings > 0 && !call.hasKey;
  return doubt?.cause === 'stalled';
}
