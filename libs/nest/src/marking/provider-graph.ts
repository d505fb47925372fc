import type { InjectionToken, Type } from '@nestjs/common';
import { LazyModuleLoader, ModuleRef, ModulesContainer } from '@nestjs/core';
import {
  declaredDependencies,
  factoryDependencies,
  nameOfToken,
  propertyDependencies,
} from '../clients/dependencies';

/** What Nest keeps of a provider or a controller. */
interface Wrapper {
  readonly token: unknown;
  readonly metatype: unknown;
  readonly inject?: readonly unknown[] | null;
}

type Module = NonNullable<ReturnType<ModulesContainer['get']>>;

/** Whoever has one of these can ask for anything. */
const LOCATORS: readonly unknown[] = [ModuleRef, ModulesContainer, LazyModuleLoader];

/** Whether building `token` may take `needed`. In doubt, it may. */
export function mayNeed(modules: ModulesContainer, token: unknown, needed: unknown): boolean {
  const reached = new Set([token]);
  for (const each of reached) {
    if (each === needed || LOCATORS.includes(each)) return true;
    for (const { providers } of modules.values()) {
      const provider = providers.get(each as InjectionToken);
      if (provider) for (const next of tokensOf(provider)) reached.add(next);
    }
  }
  return false;
}

/** The names of the providers and controllers that inject `token`. */
export function usersOf(modules: Iterable<Module>, token: unknown): string[] {
  const names = [...modules]
    .flatMap(({ providers, controllers }) => [...providers.values(), ...controllers.values()])
    .filter((wrapper) => tokensOf(wrapper).includes(token))
    .map((wrapper) => nameOfToken(wrapper.token));
  return [...new Set(names)];
}

function tokensOf({ metatype, inject }: Wrapper): unknown[] {
  if (typeof metatype !== 'function') return [];
  if (inject) return factoryDependencies(inject).map(({ token }) => token);
  const properties = propertyDependencies(metatype as Type).map(([, dependency]) => dependency);
  return [...declaredDependencies(metatype as Type), ...properties].map(({ token }) => token);
}
