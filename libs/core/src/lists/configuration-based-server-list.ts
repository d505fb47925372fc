import type { ServerList } from '../parts/contracts';
import { describe, PART, type PartContext } from '../parts/descriptor';
import { createServers, type Server, type ServerSpec } from '../servers/server';

/** A fixed list. */
export class ConfigurationBasedServerList implements ServerList {
  static readonly [PART] = describe('serverList', 'ConfigurationBasedServerList', {}, configured);
  readonly description: string;
  readonly #servers: readonly Server[];

  constructor(listOfServers: string | readonly ServerSpec[] = [], description = 'listOfServers') {
    this.#servers = createServers(listOfServers);
    this.description = description;
  }

  async getServers(): Promise<readonly Server[]> {
    return this.#servers;
  }
}

function configured(_: object, { config, describeNoSource }: PartContext): object {
  const description = config.listOfServers ? undefined : describeNoSource?.();
  return new ConfigurationBasedServerList(config.listOfServers, description);
}
