import type { ModulesContainer } from '@nestjs/core';

type Listener = (server: object) => void;

/** Nest's `NestMicroservice`. */
interface Microservice {
  readonly container: { getModules(): ModulesContainer };
  /** `server` in Nest 10. */
  readonly serverInstance?: object;
  readonly server: object;
  registerListeners(this: Microservice): void;
}

/** Tells of each microservice's server before it listens, be the app hybrid or not. */
export function withEachRpcServer(modules: ModulesContainer, listener: Listener): void {
  if (modules.getRpcTargetRegistry) modules.getRpcTargetRegistry<object>().subscribe(listener);
  else (listenersByApp ??= watchMicroservices()).set(modules, listener);
}

let listenersByApp: WeakMap<ModulesContainer, Listener> | undefined;

/**
 * Before 11.1.4 Nest hands a server to no provider, and a hybrid app's microservices skip its global
 * guards and interceptors. That leaves their class, which is changed only for the apps in the map.
 */
function watchMicroservices(): WeakMap<ModulesContainer, Listener> {
  const listeners = new WeakMap<ModulesContainer, Listener>();
  const prototype = microservicePrototype();
  if (!prototype) return listeners;
  // oxlint-disable-next-line typescript/unbound-method -- it is called with its `this` below
  const { registerListeners } = prototype;
  prototype.registerListeners = function () {
    listeners.get(this.container.getModules())?.(this.serverInstance ?? this.server);
    registerListeners.call(this);
  };
  return listeners;
}

/** Those versions of Nest have loaded the package already, if it is installed. */
function microservicePrototype(): Microservice | undefined {
  try {
    const loaded = require('@nestjs/microservices') as Record<string, { prototype: Microservice }>;
    return loaded.NestMicroservice!.prototype;
  } catch {
    return undefined;
  }
}
