import * as v from 'valibot';
import { byDefault, kind, messageOf, withTimeout } from '../../../base/src/door';
import type { Ping } from '../parts/contracts';
import { describe, PART, type PartConfig, type PartInit, resolvePart } from '../parts/descriptor';
import { createServer, type Server } from '../servers/server';
import { probe, PROBE_OPTIONS } from './probe';

/** Finds every server alive, and costs nothing: only a server that was marked down is asked. */
export class DummyPing implements Ping {
  static readonly [PART] = describe('ping', 'DummyPing', {});

  isAlive(): boolean {
    return true;
  }
}

export { DummyPing as NoOpPing };

const CONSTANT_OPTIONS = {
  /** Its verdict. Default true. */
  alive: byDefault(true, kind.boolean),
};

/** Gives one verdict for every server. */
export class PingConstant implements Ping {
  static readonly [PART] = describe('ping', 'PingConstant', CONSTANT_OPTIONS);
  /** May be changed at any time. The next round applies it. */
  alive: boolean;

  constructor(options: PartInit<typeof CONSTANT_OPTIONS> = {}) {
    this.alive = resolvePart(CONSTANT_OPTIONS, options).alive;
  }

  isAlive(): boolean {
    return this.alive;
  }
}

/** Believes the status that the registry reports. It makes no call. */
export class DiscoveryPing implements Ping {
  static readonly [PART] = describe('ping', 'DiscoveryPing', {});

  isAlive({ status = 'UP' }: Server): boolean {
    return status.toUpperCase() === 'UP';
  }
}

const VERDICT_OPTIONS = {
  /** A management port to ask. Default: the server's own. */
  port: kind.port,
  /** The exact body that must come with the 200. Default: any. */
  expectedContent: kind.value(v.string()),
  /** How long the answer may take. Default 2000. */
  timeoutMs: byDefault(2000, kind.positiveMilliseconds),
};

type UrlEntries = typeof PROBE_OPTIONS & typeof VERDICT_OPTIONS;
const URL_OPTIONS: UrlEntries = { ...PROBE_OPTIONS, ...VERDICT_OPTIONS };

/** Alive when a GET is answered with 200, and with the expected content if any is given. */
export class PingUrl implements Ping {
  static readonly [PART] = describe('ping', 'PingUrl', URL_OPTIONS);
  readonly timeoutMs: number;
  readonly #config: PartConfig<typeof URL_OPTIONS>;

  constructor(options: PartInit<typeof URL_OPTIONS> = {}) {
    this.#config = resolvePart(URL_OPTIONS, options);
    this.timeoutMs = this.#config.timeoutMs;
  }

  async isAlive(server: Server, stop?: AbortSignal): Promise<boolean> {
    return (await this.findFault(server, stop)) === undefined;
  }

  /** @internal Says why the server is not alive, which a verdict alone would hide. */
  findFault(server: Server, stop?: AbortSignal): Promise<string | undefined> {
    const { expectedContent, clock, port } = this.#config;
    const asked = port ? createServer({ ...server, port }) : server;
    const ask = async (signal: AbortSignal): Promise<string | undefined> => {
      const { status, body } = await probe(asked, this.#config, signal);
      if (status !== 200) return `status ${status}`;
      return body === (expectedContent ?? body) ? undefined : 'not the expected content';
    };
    const describe = (error: unknown): string => messageOf(error) || 'no answer';
    return withTimeout(clock, this.timeoutMs, ask, stop).catch(describe);
  }
}
