import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { LoadBalancerConfigError } from '../../libs/base/src/validation/config-error';
import {
  type PropertySource,
  readProperties,
} from '../../libs/config/src/properties/read-properties';
import { createServers } from '../../libs/core/src/servers/server';

/** A folder that is removed when the test ends. */
export function scratchFolder() {
  const folder = mkdtempSync(join(tmpdir(), 'properties-'));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

export function writeFile(name: string, content: string | Uint8Array) {
  const file = join(scratchFolder(), name);
  writeFileSync(file, content);
  return file;
}

/** All that the sources say, as one object with a key for each service and servers as text. */
export function settingsFrom(...sources: PropertySource[]): Record<string, any> {
  const layer = readProperties(sources, []);
  const shown = ({ listOfServers, ...rest } = layer.defaults) => ({
    ...rest,
    listOfServers:
      listOfServers &&
      createServers(listOfServers).map(({ id, secure }) =>
        secure === undefined ? id : `${secure ? 'https' : 'http'}://${id}`,
      ),
  });
  return {
    defaults: shown(),
    ...Object.fromEntries(layer.services.map((name) => [name, shown(layer.optionsOf(name))])),
    zone: layer.zone,
    eagerLoad: layer.eagerLoad,
    warnings: layer.warnings.length > 0 ? layer.warnings : undefined,
  };
}

/** The message with which the sources are refused. */
export function refusal(...sources: PropertySource[]) {
  try {
    readProperties(sources, []);
  } catch (error) {
    if (error instanceof LoadBalancerConfigError) return error.message;
    throw error;
  }
  throw new Error('The sources were accepted');
}
