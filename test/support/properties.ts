import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { onTestFinished } from 'vitest';
import { LoadBalancerConfigError } from '../../libs/base/src/validation/config-error';
import type { ConfigLayer } from '../../libs/config/src/options/client-config';
import type { PropertyLayer } from '../../libs/config/src/properties/property-layer';
import {
  type PropertySource,
  type ReadingOptions,
  readProperties,
} from '../../libs/config/src/properties/read-properties';
import { RegistryPool } from '../../libs/config/src/registries/registry-pool';
import { createServers } from '../../libs/core/src/servers/server';
import type { RegistrySpec } from '../../libs/discovery/src/by-kind';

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

/** Writes files by their paths within one folder. Returns the way to each. */
export function writeFiles(files: Record<string, string>) {
  const folder = scratchFolder();
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), content);
  }
  return (name: string) => join(folder, name);
}

/** All that the sources say, as one object with a key for each service and servers as text. */
export function settingsFrom(...sources: PropertySource[]) {
  return settingsIn(readProperties(sources, []));
}

/** The same under `springCloud`, where a registry is shown as its kind and its options. */
export function springSettingsFrom(...sources: PropertySource[]): Record<string, any> {
  const { layer, specOf } = readAsSpring(sources);
  const settings = settingsIn(layer);
  for (const name of layer.services) settings[name].registry &&= specOf(settings[name].registry);
  return { ...settings, registry: specOf(layer.discovery?.registry) };
}

/** Registries are made, but never asked anything. */
export function readAsSpring(sources: PropertySource[], reading: ReadingOptions = {}) {
  const specs = new Map<unknown, object>();
  const registries = new (class extends RegistryPool {
    override of(spec: RegistrySpec) {
      const registry = super.of(spec);
      specs.set(registry, { kind: spec.kind, ...spec.options });
      return registry;
    }
  })();
  const layer = readProperties(sources, [], { springCloud: true, registries, ...reading });
  return { layer, specOf: (registry: unknown) => specs.get(registry) };
}

function settingsIn(layer: PropertyLayer): Record<string, any> {
  const shown = ({ listOfServers, ...rest }: ConfigLayer = layer.defaults) => ({
    // Without the symbol under which a layer notes where its servers came from.
    ...Object.fromEntries(Object.entries(rest)),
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
