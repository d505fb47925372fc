import { type Clock, messageOf, systemClock, withTimeout } from '../../../base/src/door';
import type { Ping } from '../parts/contracts';
import type { Server } from '../servers/server';
import { probe, type ProbeOptions } from './probe';

/** Finds every server alive, and costs nothing: only a server that was marked down is asked. */
export class DummyPing implements Ping {
  isAlive(): boolean {
    return true;
  }
}

export { DummyPing as NoOpPing };

export interface PingConstantOptions {
  /** Default true. */
  readonly alive?: boolean;
}

export class PingConstant implements Ping {
  /** May be changed at any time. The next round applies it. */
  alive: boolean;

  constructor({ alive = true }: PingConstantOptions = {}) {
    this.alive = alive;
  }

  isAlive(): boolean {
    return this.alive;
  }
}

/** Believes the status that the registry reports. It makes no call. */
export class DiscoveryPing implements Ping {
  isAlive({ status = 'UP' }: Server): boolean {
    return status.toUpperCase() === 'UP';
  }
}

export interface PingUrlOptions extends ProbeOptions {
  /** The exact body that must come with the 200. */
  readonly expectedContent?: string;
  /** Default 2000. */
  readonly timeoutMs?: number;
}

/** Alive when a GET is answered with 200, and with the expected content if any is given. */
export class PingUrl implements Ping {
  readonly timeoutMs: number;

  constructor(private readonly options: PingUrlOptions & { readonly clock?: Clock } = {}) {
    this.timeoutMs = options.timeoutMs ?? 2000;
  }

  async isAlive(server: Server, stop?: AbortSignal): Promise<boolean> {
    return (await this.findFault(server, stop)) === undefined;
  }

  /** @internal Says why the server is not alive, which a verdict alone would hide. */
  findFault(server: Server, stop?: AbortSignal): Promise<string | undefined> {
    const { expectedContent, clock = systemClock } = this.options;
    const ask = async (signal: AbortSignal): Promise<string | undefined> => {
      const { status, body } = await probe(server, this.options, signal);
      if (status !== 200) return `status ${status}`;
      return body === (expectedContent ?? body) ? undefined : 'not the expected content';
    };
    const describe = (error: unknown): string => messageOf(error) || 'no answer';
    return withTimeout(clock, this.timeoutMs, ask, stop).catch(describe);
  }
}
