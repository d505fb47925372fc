import { callRepeatedly, type Client } from '../support/clients';
import { serve } from '../support/worker';
import type { Contender } from './contenders';

let client: Client;

const caller = {
  async start(file: string, name: string, addresses: readonly string[]): Promise<void> {
    const { CONTENDERS } = require(file) as { CONTENDERS: readonly Contender[] };
    client = await CONTENDERS.find((contender) => contender.name === name)!.start(addresses);
  },

  /** Resolves to the microseconds of CPU time for each call: user and system, on all threads. */
  async run(calls: number): Promise<number> {
    const before = process.cpuUsage();
    await callRepeatedly(client, calls);
    const { user, system } = process.cpuUsage(before);
    return (user + system) / calls;
  },
};

export type Caller = typeof caller;

serve(caller);
