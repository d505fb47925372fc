import type { InjectionToken, Provider } from '@nestjs/common';
import { asNamed, type PartProvider, type PartSpec, type Role } from '../../../config/src/door';
import {
  type PickContext,
  Ping,
  Rule,
  type Server,
  ServerList,
  ServerListFilter,
  ServerListUpdater,
} from '../../../core/src/door';
import { BUILT_IN_PARTS, type PartContext } from './built-in-parts';

export const TOKEN_OF: Readonly<Record<Role, InjectionToken>> = {
  serverList: ServerList,
  updater: ServerListUpdater,
  rule: Rule,
  filter: ServerListFilter,
  ping: Ping,
};

/** What the token `ServerListFilter` stands for when a service has several, or none. */
export class FilterChain implements ServerListFilter {
  constructor(readonly filters: readonly ServerListFilter[]) {}

  filter(servers: readonly Server[], context: PickContext): readonly Server[] {
    return this.filters.reduce((kept, part) => part.filter(kept, context), servers);
  }
}

/** Turns a service's part specs into providers for its child injector. */
export function partProviders(
  context: PartContext,
  ownParts: Readonly<Record<string, PartProvider>> = {},
): Provider[] {
  const providers: Provider[] = [];

  const add = (spec: PartSpec, provide: InjectionToken = Symbol('part')): InjectionToken => {
    const named = asNamed(spec);
    if (!named) {
      const provider = typeof spec === 'function' ? { useClass: spec } : (spec as object);
      providers.push({ provide, ...provider } as Provider);
    } else if (Object.hasOwn(ownParts, named.type)) {
      add(ownParts[named.type]!, provide);
    } else {
      const create = BUILT_IN_PARTS[named.type as keyof typeof BUILT_IN_PARTS];
      providers.push(
        provide === ServerListUpdater
          ? { provide, inject: [ServerList], useFactory: (list) => create(named, context, list) }
          : {
              provide,
              inject: named.rule ? [add(named.rule, Symbol('inner rule'))] : [],
              useFactory: (rule) => create({ ...named, rule }, context),
            },
      );
    }
    return provide;
  };

  const { config } = context;
  for (const role of ['serverList', 'updater', 'rule', 'ping'] as const)
    add(config[role], TOKEN_OF[role]);
  if (config.filter.length === 1) {
    add(config.filter[0]!, ServerListFilter);
  } else {
    const inject = config.filter.map((spec) => add(spec));
    providers.push({
      provide: ServerListFilter,
      inject,
      useFactory: (...filters) => new FilterChain(filters),
    });
  }
  return providers;
}
