import { isDeepStrictEqual } from 'node:util';
import type { ModuleConfig } from '../options/module-config';
import type { OptionSources } from '../options/option-sources';
import type { Build, ServiceClient } from './service-client';

export type Edit = (sources: OptionSources) => OptionSources;

/**
 * The one way in which options take effect. It builds the parts of every client that `concerned`
 * picks for the edited sources, and only then swaps them all. If one cannot be built, nothing changes.
 */
export async function applyAtOnce(
  module: ModuleConfig,
  edit: Edit,
  concerned: (candidate: OptionSources) => readonly ServiceClient[],
): Promise<void> {
  const builds = new Map<ServiceClient, Build>();
  let base = module.sources;
  let candidate = edit(base);
  const isPrepared = (client: ServiceClient): boolean =>
    isDeepStrictEqual(builds.get(client)?.config, candidate.configOf(client.name));

  try {
    let clients = concerned(candidate);
    while (!clients.every(isPrepared)) {
      for (const client of clients.filter((each) => !isPrepared(each))) {
        const outdated = builds.get(client);
        builds.set(client, await client.prepare(candidate.configOf(client.name)));
        await outdated?.close();
      }
      // Meanwhile another change may have come through, and clients may have come and gone.
      if (module.sources !== base) candidate = edit((base = module.sources));
      clients = concerned(candidate);
    }
    module.sources = candidate;
    const swaps = clients.map((client) => client.swap(builds.get(client)!, candidate !== base));
    for (const client of clients) builds.delete(client);
    await Promise.all(swaps);
  } finally {
    for (const unused of builds.values()) await unused.close();
  }
}
