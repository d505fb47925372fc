import type { Random } from 'nestjs-ribbon/core';
import type { PlannedCall } from './calls';
import { type Admission, admissionOf } from './shedding';
import { type Effect, type Fault, isDuring, type World } from './world';

/** There and back, so that not even a refusal is free. */
export const NETWORK_MS = 0.2;
const COLD_CALLS = 100;

export interface Reply {
  /** A status, or what becomes of the connection. */
  readonly does: number | 'reset' | 'refused';
  /** Infinite if it never comes. */
  readonly afterMs: number;
  /** How long the body then stays open, if it is a stream. */
  readonly streamMs?: number;
  /** In seconds. */
  readonly retryAfter?: number;
}

/** Decides what becomes of each attempt. A test may write its own. */
export interface Servers {
  reply(server: number, call: PlannedCall, now: number): Reply;
}

/** The servers of a world. They queue in order of arrival, and finish work that was abandoned. */
export class Fleet implements Servers {
  /** For each server, when each of its workers is free. */
  readonly #freeAt: number[][];
  readonly #admissions: Admission[] | undefined;
  readonly #coldCalls = new Map<Fault, number[]>();

  constructor(
    private readonly world: World,
    private readonly random: Random,
  ) {
    const { servers, workers, shedding } = world;
    this.#admissions =
      shedding && servers.map((_, at) => admissionOf(shedding, at / servers.length));
    this.#freeAt = servers.map(() => (workers === Infinity ? [] : Array<number>(workers).fill(0)));
  }

  reply(server: number, call: PlannedCall, now: number): Reply {
    const { kind } = this.world.routes[call.route]!;
    const faults = this.world.faults.filter((it) => this.#strikes(it, server, call, now));
    if (faults.some(({ effect }) => effect.name === 'refused'))
      return { does: 'refused', afterMs: NETWORK_MS };

    let workMs = kind === 'plain' ? call.costMs * this.world.servers[server]! : 0;
    let networkMs = NETWORK_MS;
    let readyAt = now;
    for (const fault of faults) {
      const { effect } = fault;
      if (effect.name === 'frozen') return { does: 'reset', afterMs: Infinity };
      if (effect.name === 'reset') return { does: 'reset', afterMs: networkMs };
      if (effect.name === 'status') return { does: effect.status, afterMs: networkMs };
      if (effect.name === 'far') networkMs += effect.ms;
      if (effect.name === 'paused') readyAt = Math.max(readyAt, fault.untilMs);
      workMs *= this.#slowdown(fault, effect, server);
    }
    const admits = this.#admissions?.[server];
    if (admits && !admits(now, readyAt + workMs)) {
      const { status, retryAfter } = this.world.shedding!;
      return { does: status, afterMs: readyAt - now + networkMs, retryAfter };
    }
    const doneAt = kind === 'plain' ? this.#work(server, readyAt, workMs) : readyAt;
    const afterMs = doneAt - now + networkMs + (kind === 'poll' ? call.costMs : 0);
    return { does: 200, afterMs, streamMs: kind === 'stream' ? call.costMs : undefined };
  }

  #strikes(fault: Fault, server: number, call: PlannedCall, now: number): boolean {
    if (!isDuring(fault, now) || !fault.servers.includes(server)) return false;
    return (fault.route ?? call.route) === call.route && this.random() < fault.share;
  }

  #slowdown(fault: Fault, effect: Effect, server: number): number {
    if (effect.name === 'slow') return effect.times;
    if (effect.name !== 'cold') return 1;
    const served = this.#coldCalls.get(fault) ?? this.world.servers.map(() => 0);
    this.#coldCalls.set(fault, served);
    return served[server]!++ < COLD_CALLS ? effect.times : 1;
  }

  /** Returns when the work is done. */
  #work(server: number, readyAt: number, workMs: number): number {
    const freeAt = this.#freeAt[server]!;
    if (freeAt.length === 0) return readyAt + workMs;
    const worker = freeAt.indexOf(Math.min(...freeAt));
    return (freeAt[worker] = Math.max(freeAt[worker]!, readyAt) + workMs);
  }
}
