import { backoffMs, type Clock, sleep, systemClock, withTimeout } from '../../../base/src/door';
import type { Server } from '../servers/server';
import { probe, type ProbeOptions } from './probe';

export interface PrimeOptions {
  /** Default `/`. */
  readonly path?: string;
  /** Default 10. */
  readonly maxAttempts?: number;
  /** For all attempts on one server. Default 30000. */
  readonly timeoutMs?: number;
}

const BACKOFF = { baseMs: 100, maxMs: 1000 };

/** Calls a new server until it gives any HTTP answer, so that no real call pays for a cold start. */
export class ConnectionPrimer {
  constructor(
    private readonly options: PrimeOptions & ProbeOptions & { readonly clock?: Clock } = {},
  ) {}

  /** Rejects when the attempts or the time run out. */
  prime(server: Server, stop: AbortSignal): Promise<void> {
    const { maxAttempts = 10, timeoutMs = 30_000, clock = systemClock } = this.options;
    const keepTrying = async (signal: AbortSignal): Promise<void> => {
      for (let attempt = 1; ; attempt++) {
        try {
          await probe(server, this.options, signal);
          return;
        } catch (error) {
          if (attempt >= maxAttempts) throw error;
          await sleep(clock, backoffMs(attempt, BACKOFF, Math.random), signal);
        }
      }
    };
    return withTimeout(clock, timeoutMs, keepTrying, stop);
  }
}
