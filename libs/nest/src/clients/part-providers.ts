import type { InjectionToken, Provider } from '@nestjs/common';
import {
  asNamed,
  builtInNamed,
  type ClientConfig,
  type OwnParts,
  type PartSpec,
} from '../../../config/src/door';
import {
  createPart,
  isBuiltIn,
  type PickContext,
  type Role,
  ROLES,
  type Server,
  ServerList,
  ServerListFilter,
  ServerListUpdater,
} from '../../../core/src/door';
import type { RegistryPartContext } from '../../../discovery/src/door';

export type ClientContext = RegistryPartContext & { readonly config: ClientConfig };

/** What the token `ServerListFilter` stands for when a service has several, or none. */
export class FilterChain implements ServerListFilter {
  constructor(readonly filters: readonly ServerListFilter[]) {}

  filter(servers: readonly Server[], context: PickContext): readonly Server[] {
    return this.filters.reduce((kept, part) => part.filter(kept, context), servers);
  }
}

/** Turns a service's part specs into providers for its child injector. */
export function partProviders(context: ClientContext, ownParts: OwnParts = {}): Provider[] {
  const { config } = context;
  const providers: Provider[] = [];

  const add = (spec: PartSpec, provide: InjectionToken = Symbol('part')): InjectionToken => {
    const named = asNamed(spec);
    const given = named && Object.hasOwn(ownParts, named.type) ? ownParts[named.type]! : spec;
    const Part = isBuiltIn(given) ? given : given === spec && named && builtInNamed(named.type);
    if (!Part) {
      const provider = typeof given === 'function' ? { useClass: given } : (given as object);
      providers.push({ provide, ...provider } as Provider);
    } else if (provide === ServerListUpdater) {
      const useFactory = (list: ServerList): object =>
        createPart(Part, named ?? {}, { ...context, list });
      providers.push({ provide, inject: [ServerList], useFactory });
    } else {
      const inject = named?.rule ? [add(named.rule, Symbol('inner rule'))] : [];
      const useFactory = (rule: unknown): object => createPart(Part, { ...named, rule }, context);
      providers.push({ provide, inject, useFactory });
    }
    return provide;
  };

  for (const role of Object.keys(ROLES) as Role[]) {
    if (role !== 'filter') add(config[role], ROLES[role].contract);
  }
  if (config.filter.length === 1) {
    add(config.filter[0]!, ServerListFilter);
  } else {
    const inject = config.filter.map((spec) => add(spec));
    const useFactory = (...filters: ServerListFilter[]): object => new FilterChain(filters);
    providers.push({ provide: ServerListFilter, inject, useFactory });
  }
  return providers;
}
