import {
  backoffMs,
  byDefault,
  kind,
  type OptionsOf,
  sleep,
  withTimeout,
} from '../../../base/src/door';
import { type PartConfig, type PartInit, resolvePart } from '../parts/descriptor';
import type { Server } from '../servers/server';
import { probe, PROBE_OPTIONS } from './probe';

export const PRIME_OPTIONS = {
  /** What is fetched. Any HTTP answer counts. Default `/`. */
  path: PROBE_OPTIONS.path,
  /** On each server. Default 10. */
  maxAttempts: byDefault(10, kind.integerFrom(1)),
  /** For all attempts on one server. Default 30000. */
  timeoutMs: byDefault(30_000, kind.positiveMilliseconds),
};

export interface PrimeOptions extends OptionsOf<typeof PRIME_OPTIONS> {}

const BACKOFF = { baseMs: 100, maxMs: 1000 };

/** Calls a new server until it gives any HTTP answer, so that no real call pays for a cold start. */
export class ConnectionPrimer {
  readonly #config: PartConfig<typeof PRIME_OPTIONS>;

  constructor(options: PartInit<typeof PRIME_OPTIONS & typeof PROBE_OPTIONS> = {}) {
    this.#config = resolvePart(PRIME_OPTIONS, options);
  }

  /** Rejects when the attempts or the time run out. */
  prime(server: Server, stop: AbortSignal): Promise<void> {
    const { maxAttempts, timeoutMs, clock } = this.#config;
    const keepTrying = async (signal: AbortSignal): Promise<void> => {
      for (let attempt = 1; ; attempt++) {
        try {
          await probe(server, this.#config, signal);
          return;
        } catch (error) {
          if (attempt >= maxAttempts) throw error;
          await sleep(clock, backoffMs(attempt, BACKOFF), signal);
        }
      }
    };
    return withTimeout(clock, timeoutMs, keepTrying, stop);
  }
}
