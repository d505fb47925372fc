import * as v from 'valibot';
import {
  aFunction,
  fraction,
  hostHeader,
  integerFrom,
  isRecord,
  milliseconds,
  numberFrom,
  oneOf,
  optionalOptions,
  options,
  positiveMilliseconds,
  requestPath,
  satisfying,
  type Schema,
  text,
  withMethod,
} from '../../base/src/door';
import type { BuiltInOptions, Role } from './part-spec';

type Entries = Record<string, Schema>;

/** The method by which a part is known to fit its role. */
export const METHOD_OF: Readonly<Record<Role, string>> = {
  rule: 'choose',
  filter: 'filter',
  ping: 'isAlive',
  serverList: 'getServers',
  updater: 'start',
};

const agent = satisfying('an http.Agent', isRecord);
const draws = { draws: integerFrom(1, 64) };
const polling = { intervalMs: positiveMilliseconds };
const zoneAffinity = {
  zone: text,
  affinity: v.boolean(),
  exclusive: v.boolean(),
  maxLoadPerServer: numberFrom(0),
  maxBlackoutFraction: fraction,
  minAvailableServers: integerFrom(0),
};

/** The options of each built-in part. `rule` checks the rule that another one wraps. */
export function builtInEntries(rule: Schema): {
  readonly [R in Role]: Record<keyof BuiltInOptions[R], Entries>;
} {
  return {
    rule: {
      RoundRobinRule: {},
      ClientConfigEnabledRoundRobinRule: {},
      RandomRule: {},
      RetryRule: { rule, maxRetryMs: milliseconds },
      BestAvailableRule: {},
      AvailabilityFilteringRule: { activeRequestLimit: numberFrom(1) },
      WeightedResponseTimeRule: { weightIntervalMs: milliseconds },
      ZoneAvoidanceRule: {
        rule,
        triggeringLoad: numberFrom(0),
        blackoutFraction: fraction,
        activeRequestLimit: numberFrom(1),
      },
      PredicateBasedRule: {
        rule,
        predicate: aFunction,
        fallbacks: v.array(aFunction),
        minServers: integerFrom(1),
        minFraction: fraction,
      },
      PeakEwmaRule: draws,
      LeastRequestRule: draws,
      WeightedRoundRobinRule: {},
      ConsistentHashRule: { rule, loadFactor: numberFrom(1) },
      NacosRule: { cluster: text },
    },
    filter: {
      ZoneAffinityServerListFilter: zoneAffinity,
      ZonePreferenceServerListFilter: zoneAffinity,
      ServerListSubsetFilter: {
        size: integerFrom(1),
        rotateIntervalMs: positiveMilliseconds,
        rotateFraction: fraction,
        maxFailures: numberFrom(0),
        maxInFlight: numberFrom(0),
      },
    },
    ping: {
      DummyPing: {},
      NoOpPing: {},
      PingConstant: { alive: v.boolean() },
      PingUrl: {
        path: requestPath,
        expectedContent: v.string(),
        timeoutMs: positiveMilliseconds,
        hostHeader,
        httpAgent: agent,
        httpsAgent: agent,
      },
      DiscoveryPing: {},
    },
    serverList: { ConfigurationBasedServerList: {}, RegistryServerList: {} },
    updater: { PollingServerListUpdater: polling, RegistryWatchUpdater: polling },
  };
}

/** Checks a class, a `{ useFactory }` or a `{ useValue }`. */
export function providerSchema(role?: Role): Schema {
  const value = role ? withMethod<Entries>(METHOD_OF[role]) : satisfying('an object', isRecord);
  return v.lazy((input) => {
    if (typeof input === 'function') return aFunction;
    if (isRecord(input) && 'useValue' in input) return options({ useValue: value });
    if (isRecord(input) && 'useFactory' in input) {
      return options({ useFactory: aFunction, inject: v.optional(v.array(v.unknown())) });
    }
    const forms = 'a class, { useFactory, inject } or { useValue }';
    return satisfying(role ? `a name, { type: name }, ${forms}` : forms, () => false);
  });
}

export interface PartSchemas extends Readonly<Record<Role, Schema>> {
  readonly partOptions: Schema;
}

/** `ownNames` are the names that the app has given to its own parts. */
export function partSchemas(ownNames: readonly string[]): PartSchemas {
  const specOf = (role: Role): Schema =>
    v.lazy((input) => {
      const builtIns: Record<string, Entries> = entries[role];
      const name = oneOf([...Object.keys(builtIns), ...ownNames]);
      const type = isRecord(input) ? input.type : input;
      if (typeof type !== 'string') return providerSchema(role);
      if (type === 'PredicateBasedRule' && !(input as Entries).predicate) {
        return satisfying("{ type: 'PredicateBasedRule', predicate }", () => false);
      }
      if (typeof input === 'string') return name;
      if (!v.is(name, type)) return v.object({ type: name });
      return optionalOptions({ type: name, ...builtIns[type] });
    });

  const rule = specOf('rule');
  const filter = specOf('filter');
  const entries = builtInEntries(rule);
  const byName = Object.values(entries).flatMap((builtIns) => Object.entries<Entries>(builtIns));
  return {
    rule,
    filter: v.lazy((input) => (Array.isArray(input) ? v.array(filter) : filter)),
    ping: specOf('ping'),
    serverList: specOf('serverList'),
    updater: specOf('updater'),
    partOptions: optionalOptions(
      Object.fromEntries(byName.map(([name, own]) => [name, optionalOptions(own)])),
    ),
  };
}
