import { abortable, type Cancel, Chain, type Link } from '../../../base/src/door';
import type { TimeLimit } from '../calls/exchange';
import type { MechanismHost } from '../health/mechanism-host';
import { isServed, type Sample } from '../health/sample';
import { RouteMap } from '../stats/routes';
import { ConcurrencyLimit } from './concurrency-limit';

/** One call that is in flight or held back. */
export class Permit implements Link<Permit> {
  older: Permit | undefined;
  newer: Permit | undefined;
  /** When it began to wait, or was let in. */
  since = 0;
  /** Set while it is held. It is given `false` if the wait has ended without a turn. */
  wake: ((isLetIn: boolean) => void) | undefined;
}

/** The limit that overload protection has set on a service. */
export interface Overload {
  /** How many calls may be in flight. */
  readonly limit: number;
  /** How many are waiting for their turn. */
  readonly held: number;
}

/** Bounds the memory that waiting calls take. */
const MAX_HELD = 10_000;
/** A limit that no call has waited long for in this many timeouts is no longer needed. */
const IDLE_TIMEOUTS = 3;

/** Makes the calls beyond the `ConcurrencyLimit` wait, and lets the newest go first. */
export class OverloadGate {
  readonly #limit: ConcurrencyLimit;
  readonly #inFlight = new Chain<Permit>();
  readonly #held = new Chain<Permit>();
  /** The routes that have timed out since the last answer. */
  #hanging: RouteMap<true> | undefined;
  #lastLongWaitAt = -Infinity;
  /** Set while there is a limit. */
  #cancelReview: Cancel | undefined;

  constructor(private readonly host: MechanismHost) {
    this.#limit = new ConcurrencyLimit(host.trouble);
  }

  get overload(): Overload | undefined {
    return this.#cancelReview && { limit: this.#limit.calls, held: this.#held.size };
  }

  /** Whether an extra request would take the place of a call that waits. */
  get isHolding(): boolean {
    return this.#held.size > 0;
  }

  /** Returns false if the call must `wait`. */
  enter(permit: Permit, route: string, now: number): boolean {
    const { mode } = this.#limit;
    // Silence may be that of one route, and says nothing of another.
    const isLimited = mode === 'queued' || (mode === 'silent' && this.#hanging?.find(route));
    if (isLimited && !this.#hasRoom(now)) return false;
    permit.since = now;
    this.#inFlight.add(permit);
    return true;
  }

  /**
   * Resolves when the call may go. If no turn comes, a call fails at its time limit. One with over
   * twice the time of those that timed out goes ahead instead, as it may well be answered.
   */
  async wait(permit: Permit, timeLimit: TimeLimit | undefined, signal: AbortSignal): Promise<void> {
    const { clock } = this.host;
    const { timeoutMs } = this.#limit;
    const enforced = timeLimit && timeLimit.ms <= 2 * timeoutMs ? timeLimit : undefined;
    permit.since = clock.now();
    const turn = new Promise<boolean>((resolve) => (permit.wake = resolve));
    const cancel = clock.schedule(enforced?.ms ?? timeoutMs, () => this.#wake(permit, false), true);
    this.#held.add(permit);
    if (this.#held.size > MAX_HELD) this.#wake(this.#held.oldest!, false);
    try {
      if (!(await abortable(turn, signal)) && enforced) throw enforced.error();
    } finally {
      cancel();
    }
  }

  leave(permit: Permit): void {
    if (permit.wake) this.#release(permit);
    else this.#inFlight.remove(permit);
    if (this.isHolding) this.#letIn();
  }

  record(sample: Sample): void {
    const { member, route, latencyMs, endedAt } = sample;
    const timing = { latencyMs, endedAt, calmMs: route.calmIn(member.stats.zone)?.ms ?? 0 };
    if (isServed(sample)) {
      this.#hanging = undefined;
      this.#limit.answered(timing);
    } else if (sample.timedOut) {
      (this.#hanging ??= new RouteMap(() => true)).of(route.key);
      this.#limit.timedOut(timing, this.#inFlight.size);
    }
    if (this.#limit.mode === 'off') this.#disengage();
    else if (!this.#cancelReview) this.#engage();
  }

  /** Lifts the limit, and lets in every call that waits. */
  dispose(): void {
    this.#disengage();
    while (this.#held.oldest) this.#wake(this.#held.oldest, true);
  }

  #engage(): void {
    this.#review();
    const message = `the whole service is timing out, so calls beyond ${this.#limit.calls} at a time are held back`;
    this.host.reporter.emit({ type: 'warning', message, holdingBack: true });
  }

  #disengage(): void {
    if (!this.#cancelReview) return;
    this.#cancelReview();
    this.#cancelReview = undefined;
    this.#limit.lift();
    this.#letIn();
    const message = 'calls are no longer held back';
    this.host.reporter.emit({ type: 'warning', message, holdingBack: false });
  }

  /** Lifts a limit that is no longer needed. It runs four times in a timeout, but never spins. */
  #review(): void {
    const { clock } = this.host;
    const { loweredAt, timeoutMs } = this.#limit;
    const neededAt = Math.max(loweredAt, this.#lastLongWaitAt);
    if (clock.now() - neededAt > IDLE_TIMEOUTS * timeoutMs) return this.#disengage();
    this.#cancelReview = clock.schedule(Math.max(10, timeoutMs / 4), () => this.#review());
    this.#letIn();
  }

  #hasRoom(now: number): boolean {
    const inFlight = this.#inFlight;
    // A call that has outlasted the others' timeout is a long poll, and not what they queue behind.
    while (inFlight.oldest && now - inFlight.oldest.since > this.#limit.timeoutMs)
      inFlight.remove(inFlight.oldest);
    return inFlight.size < this.#limit.calls;
  }

  /**
   * The newest has the most time left, and its caller is the likeliest still to care. Those that
   * have waited long stay, or they would all fall on a service that has only just recovered.
   */
  #letIn(): void {
    const now = this.host.clock.now();
    const held = this.#held;
    while (held.newest && !this.#hasWaitedLong(held.newest, now) && this.#hasRoom(now))
      this.#wake(held.newest, true);
  }

  /** With half of the timeout gone, a call would hardly be answered in the rest. */
  #hasWaitedLong({ since }: Permit, now: number): boolean {
    return now - since >= this.#limit.timeoutMs / 2;
  }

  #wake(permit: Permit, isLetIn: boolean): void {
    const { wake } = permit;
    if (!wake) return;
    this.#release(permit);
    if (isLetIn) this.#inFlight.add(permit);
    wake(isLetIn);
  }

  /** A short wait shows only that calls come in bursts. A long one shows that there are too many. */
  #release(permit: Permit): void {
    const now = this.host.clock.now();
    if (this.#hasWaitedLong(permit, now)) this.#lastLongWaitAt = now;
    this.#held.remove(permit);
    permit.wake = undefined;
    permit.since = now;
  }
}
