import type { Cluster } from '../../../../tools/servers/cluster';
import type { Mood } from '../apps/mood';
import { type App, exitOf, type Stage } from '../stage';

/** Does harm, calls `last` to let it last a while, and mends it. */
export type Fault = (last: () => Promise<void>) => Promise<void>;

/** As an orchestrator gives between SIGTERM and SIGKILL. */
const GRACE_MS = 20_000;

/** Victims take turns at answering badly, as at most half of the servers are taken out for that. */
let lastMood = Promise.resolve();

/** One place in the fleet, and what can befall the provider that fills it. */
export class Victim {
  /** The providers that had to be killed because SIGTERM did not end them. */
  readonly hungShutdowns: string[] = [];
  readonly faults: Readonly<Record<string, Fault>> = {
    killed: async (last) => {
      await this.app.kill('SIGKILL');
      await last();
      this.app = await this.stage.startProvider(this.app.port);
    },
    frozen: async (last) => {
      this.app.freeze();
      await last();
      this.app.thaw();
    },
    slowed: (last) => this.#inMood('slow', last),
    flaky: (last) => this.#inMood('flaky', last),
    'answered 503': (last) => this.#inMood('unavailable', last),
    restarted: async () => {
      void this.app.kill('SIGTERM');
      if ((await exitOf(this.app, GRACE_MS)) === 'running')
        this.hungShutdowns.push(this.app.address);
      await this.app.kill('SIGKILL');
      this.app = await this.stage.startProvider(this.app.port);
    },
    replaced: async () => {
      await this.app.kill('SIGKILL');
      this.app = await this.stage.startProvider();
    },
  };

  constructor(
    private readonly stage: Stage,
    public app: App,
  ) {}

  async #inMood(mood: Mood, last: () => Promise<void>): Promise<void> {
    const turn = lastMood.then(async () => {
      await this.app.ask(`mood/${mood}`);
      await last();
      await this.app.ask('mood/sound');
    });
    await (lastMood = turn);
  }
}

export function registryFaults(cluster: Cluster): Record<string, Fault> {
  return {
    'registry killed': async (last) => {
      await cluster.kill();
      await last();
      await cluster.restart();
    },
  };
}
