// What the other libs may use of this one. They import nothing else from it.
export { APP_OPTIONS, type AppOptions } from './options/app-options';
export { ClientConfig, resolveClientConfig } from './options/client-config';
export {
  CLIENT_OPTIONS,
  clientName,
  type ClientChanges,
  clientEntries,
  type ClientOptions,
  registry,
  serviceName,
} from './options/client-options';
export { builtInNamed } from './parts/built-in-parts';
export { providerSchema } from './parts/part-entries';
export { asNamed, type OwnParts, type PartSpec } from './parts/part-spec';
export type { PropertyLayer } from './properties/property-layer';
export {
  type PropertySource,
  type ReadingOptions,
  readProperties,
} from './properties/read-properties';
export { type PropertyListener, watchProperties } from './properties/watch-properties';
export { RegistryPool } from './registries/registry-pool';
