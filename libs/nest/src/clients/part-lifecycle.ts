const START_HOOKS = ['onModuleInit', 'onApplicationBootstrap'];
const STOP_HOOKS = ['onModuleDestroy', 'beforeApplicationShutdown', 'onApplicationShutdown'];

/** A factory may give one object to several injectors. The first starts it, and the last stops it. */
const inUse = new WeakMap<object, { users: number; started?: Promise<void> }>();

/** Runs the lifecycle hooks of what one injector uses. */
export class PartLifecycle {
  readonly #used: object[] = [];

  /** Keeps `instance` from being stopped, and starts it if it was made by a provider. */
  async use(instance: object, wasMade: boolean): Promise<unknown> {
    if (Object(instance) !== instance) return instance;
    const use = inUse.get(instance) ?? { users: 0 };
    inUse.set(instance, use);
    use.users++;
    this.#used.push(instance);
    if (wasMade) {
      await (use.started ??= start(instance).catch((error: unknown) => {
        use.started = undefined;
        throw error;
      }));
    }
    return instance;
  }

  /** Stops what nobody else uses, newest first, whatever some of the hooks throw. */
  async release(onError: (error: unknown) => void): Promise<void> {
    const unused = this.#used.splice(0).reverse().filter(isLetGo);
    for (const hook of STOP_HOOKS) {
      for (const instance of unused) await callHook(instance, hook).catch(onError);
    }
  }
}

/** Counts one user less. True if that was the last, and `instance` was started here. */
function isLetGo(instance: object): boolean {
  const use = inUse.get(instance)!;
  return --use.users === 0 && inUse.delete(instance) && use.started !== undefined;
}

async function start(instance: object): Promise<void> {
  for (const hook of START_HOOKS) await callHook(instance, hook);
}

async function callHook(instance: object, hook: string): Promise<void> {
  await (instance as Record<string, (() => unknown) | undefined>)[hook]?.();
}
