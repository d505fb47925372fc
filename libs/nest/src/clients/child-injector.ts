import type { Provider, Type } from '@nestjs/common';
import type { AppProviders } from './app-providers';
import {
  constructorDependencies,
  type Dependency,
  factoryDependencies,
  nameOfToken,
  propertyDependencies,
} from './dependencies';
import { PartLifecycle } from './part-lifecycle';

/**
 * One service's own providers, over the app's. Nest's lazy modules would do the same job, but cost
 * 55 KB each, run no hooks and are never freed.
 */
export class ChildInjector {
  readonly #providers = new Map<unknown, Provider>();
  readonly #instances = new Map<unknown, Promise<unknown>>();
  readonly lifecycle = new PartLifecycle();

  /** Of two providers for one token, the later wins. */
  constructor(
    providers: readonly Provider[],
    private readonly parent: AppProviders,
  ) {
    for (const provider of providers) {
      this.#providers.set(typeof provider === 'function' ? provider : provider.provide, provider);
    }
  }

  get<T>(token: unknown): Promise<T> {
    return this.#resolve({ token, optional: false }, []) as Promise<T>;
  }

  async #resolve({ token, optional }: Dependency, path: readonly unknown[]): Promise<unknown> {
    const chain = [...path, token];
    const describe = (): string => chain.map(nameOfToken).join(' -> ');
    if (path.includes(token)) throw new TypeError(`its dependencies form a cycle: ${describe()}`);

    const provider = this.#providers.get(token);
    if (provider) {
      if (!this.#instances.has(token)) this.#instances.set(token, this.#provide(provider, chain));
      return this.#instances.get(token);
    }
    const found = await this.parent.find(token);
    if (found || optional) return found?.instance;
    throw new TypeError(
      `neither the service's "providers" nor the app has ${nameOfToken(token)} (${describe()})`,
    );
  }

  async #provide(provider: Provider, path: readonly unknown[]): Promise<unknown> {
    if (typeof provider === 'function') return this.#construct(provider, path);
    if ('useClass' in provider) return this.#construct(provider.useClass, path);
    if ('useValue' in provider) return this.lifecycle.use(provider.useValue, false);
    if ('useExisting' in provider) {
      return this.#resolve({ token: provider.useExisting, optional: false }, path);
    }
    const dependencies = await this.#resolveAll(factoryDependencies(provider.inject), path);
    const instance: object = await provider.useFactory(...dependencies);
    return this.lifecycle.use(instance, !dependencies.includes(instance));
  }

  async #construct(type: Type, path: readonly unknown[]): Promise<unknown> {
    const instance = new type(...(await this.#resolveAll(constructorDependencies(type), path)));
    for (const [key, dependency] of propertyDependencies(type)) {
      instance[key] = (await this.#resolve(dependency, path)) ?? instance[key];
    }
    return this.lifecycle.use(instance, true);
  }

  /** One after another, so that a cycle shows in the path instead of waiting on itself. */
  async #resolveAll(dependencies: Dependency[], path: readonly unknown[]): Promise<unknown[]> {
    const instances: unknown[] = [];
    for (const dependency of dependencies) instances.push(await this.#resolve(dependency, path));
    return instances;
  }
}
