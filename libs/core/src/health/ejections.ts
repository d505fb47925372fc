import type { Clock } from '../../../base/src/door';
import type { BreakerConfig } from '../options/balancing-options';
import type { OpenCause } from '../reporting/events';
import type { Opening } from './circuit-breaker';
import type { Member } from './member';

/** A server that is out for one of these would lose a call, however few others are left. */
const NO_ANSWER: readonly OpenCause[] = ['unreachable', 'stalled'];

/** Opens and closes the breakers of one service, with an eye on the servers that remain. */
export class Ejections {
  /** The listed members whose breakers are open. */
  readonly #out = new Set<Member>();
  /** Those of them that answer, if badly. */
  readonly #answering = new Set<Member>();
  /** Those whose trial could still be brought forward, a little or all the way. */
  readonly #unhurried = new Set<Member>();
  readonly #unrecalled = new Set<Member>();

  constructor(
    private readonly clock: Clock,
    private readonly fleet: {
      size(): number;
      isListed(member: Member): boolean;
      touch(member: Member): void;
    },
  ) {}

  /** Returns whether it has opened. Servers that answer never take out more than half, or the rest would drown. */
  open(member: Member, opening: Opening, config: BreakerConfig): boolean {
    const isAllowed =
      NO_ANSWER.includes(opening.cause) ||
      this.#answering.has(member) ||
      this.#answering.size < this.#cap;
    if (isAllowed) member.breaker.open(opening, this.clock.now(), config);
    else if (member.breaker.opening) member.breaker.close(this.clock.now());
    else return false;
    this.#changed(member);
    return isAllowed;
  }

  /** Its call has succeeded. If many are out, that is a sign that the others are back too. */
  close(member: Member): void {
    const now = this.clock.now();
    const wasOutage = this.#out.size > 1 && this.#out.size >= this.fleet.size() / 3;
    member.breaker.close(now);
    this.#changed(member);
    if (wasOutage) for (const other of this.#unrecalled) this.recall(other);
  }

  /** There is a sign that it has recovered, so its trial is due now. */
  recall(member: Member): void {
    this.#unrecalled.delete(member);
    member.breaker.hasten(this.clock.now());
    this.fleet.touch(member);
  }

  /** The servers that remain are in trouble, so those that are out are tried soon. */
  hasten(): void {
    for (const member of this.#unhurried) {
      this.#unhurried.delete(member);
      member.breaker.hasten();
      this.fleet.touch(member);
    }
  }

  /** Takes back all that are out for one of these causes. */
  pardon(causes: readonly OpenCause[], members: Iterable<Member> = this.#answering): void {
    for (const member of members) {
      if (!causes.includes(member.breaker.cause!)) continue;
      member.breaker.pardon(this.clock.now());
      this.#changed(member);
    }
  }

  /** Must follow a change of the list, with the members that came or went. */
  relist(members: readonly Member[]): void {
    for (const member of members) this.#file(member);
    for (const member of [...this.#answering].slice(this.#cap))
      this.pardon([member.breaker.cause!], [member]);
  }

  get #cap(): number {
    return Math.floor(this.fleet.size() / 2);
  }

  #changed(member: Member): void {
    this.#file(member);
    this.fleet.touch(member);
  }

  #file(member: Member): void {
    const { cause } = member.breaker;
    const isOut = cause !== undefined && this.fleet.isListed(member);
    for (const set of [this.#out, this.#unhurried, this.#unrecalled])
      set[isOut ? 'add' : 'delete'](member);
    this.#answering[isOut && !NO_ANSWER.includes(cause) ? 'add' : 'delete'](member);
  }
}
