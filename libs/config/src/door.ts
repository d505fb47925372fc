// What the other libs may use of this one. They import nothing else from it.
export { ClientConfig, resolveClientConfig } from './client-config';
export { clientSchema, type ClientSettings, registry, serviceName } from './client-settings';
export { METHOD_OF, providerSchema } from './part-schema';
export {
  asNamed,
  type PartOptions,
  type PartProvider,
  type PartSpec,
  type Role,
} from './part-spec';
export { type PropertySource, readProperties } from './properties/read-properties';
export { watchProperties } from './properties/watch-properties';
export type { PropertyLayer } from './property-layer';
