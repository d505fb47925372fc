import type { Random } from 'nestjs-ribbon/core';
import { exponential } from '../support/numbers';
import { type Fault, isDuring, type ServerModel } from './scenario';

export interface Reaction {
  readonly does: number | 'reset' | 'refuse' | 'hang';
  readonly afterMs: number;
}

/** Decides what one server does with each request, and when. */
export class ModelServer {
  requests = 0;
  #freeAt = -Infinity;

  constructor(
    private readonly model: ServerModel,
    private readonly random: Random,
  ) {}

  react(route: string, nowMs: number): Reaction {
    const { meanMs, isSerial, faults = [] } = this.model;
    const strikes = (fault: Fault): boolean =>
      isDuring(fault, nowMs) &&
      (fault.route ?? route) === route &&
      this.random() < (fault.share ?? 1);
    const does = faults.find(strikes)?.does ?? { times: 1 };
    if (does !== 'refuse') this.requests++;
    if (typeof does !== 'object') return { does, afterMs: 0 };

    const workMs = does.times * (meanMs / 2 + exponential(meanMs / 2, this.random));
    this.#freeAt = Math.max(nowMs, isSerial ? this.#freeAt : 0) + workMs;
    return { does: 200, afterMs: this.#freeAt - nowMs };
  }
}
