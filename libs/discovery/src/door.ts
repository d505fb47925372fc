// What the other libs may use of this one. They import nothing else from it.
export { createRegistry, type RegistryKind, type RegistrySpec } from './by-kind';
export { MemoryRegistry } from './memory-registry';
export { RegistrationLoop, type WritableRegistry } from './registration-loop';
export { type RegistryPartContext, RegistryServerList } from './registry-server-list';
export { RegistryWatchUpdater } from './registry-watch-updater';
export type { Instance, Lease, Lookup, Registry, RpcProtocol, UrlPort, Watch } from './registry';
