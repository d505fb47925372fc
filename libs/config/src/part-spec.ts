import type {
  AvailabilityFilteringRuleOptions,
  ConsistentHashRuleOptions,
  DrawOptions,
  NacosRuleOptions,
  Ping,
  PingConstantOptions,
  PingUrlOptions,
  PollingOptions,
  PredicateBasedRuleOptions,
  RetryRuleOptions,
  Rule,
  ServerList,
  ServerListFilter,
  ServerListSubsetFilterOptions,
  ServerListUpdater,
  WeightedResponseTimeRuleOptions,
  ZoneAffinityOptions,
  ZoneAvoidanceRuleOptions,
} from '../../core/src/door';

type NoOptions = Record<never, never>;

/** A rule that wraps another takes it in any of the forms that `rule` does. */
type Wrapping<Options> = Omit<Options, 'rule'> & InnerRule;

interface InnerRule {
  readonly rule?: RuleSpec;
}

/** The options of each built-in part, by role and name. */
export interface BuiltInOptions {
  rule: {
    RoundRobinRule: NoOptions;
    ClientConfigEnabledRoundRobinRule: NoOptions;
    RandomRule: NoOptions;
    RetryRule: Wrapping<RetryRuleOptions>;
    BestAvailableRule: NoOptions;
    AvailabilityFilteringRule: AvailabilityFilteringRuleOptions;
    WeightedResponseTimeRule: WeightedResponseTimeRuleOptions;
    ZoneAvoidanceRule: Wrapping<ZoneAvoidanceRuleOptions>;
    PredicateBasedRule: Wrapping<PredicateBasedRuleOptions>;
    PeakEwmaRule: DrawOptions;
    LeastRequestRule: DrawOptions;
    WeightedRoundRobinRule: NoOptions;
    ConsistentHashRule: Wrapping<ConsistentHashRuleOptions>;
    NacosRule: NacosRuleOptions;
  };
  filter: {
    ZoneAffinityServerListFilter: ZoneAffinityOptions;
    ZonePreferenceServerListFilter: ZoneAffinityOptions;
    ServerListSubsetFilter: ServerListSubsetFilterOptions;
  };
  ping: {
    DummyPing: NoOptions;
    NoOpPing: NoOptions;
    PingConstant: PingConstantOptions;
    PingUrl: PingUrlOptions;
    DiscoveryPing: NoOptions;
  };
  serverList: {
    ConfigurationBasedServerList: NoOptions;
    RegistryServerList: NoOptions;
  };
  updater: {
    PollingServerListUpdater: PollingOptions;
    RegistryWatchUpdater: PollingOptions;
  };
}

export type Role = keyof BuiltInOptions;

type AllBuiltIns = BuiltInOptions['rule'] &
  BuiltInOptions['filter'] &
  BuiltInOptions['ping'] &
  BuiltInOptions['serverList'] &
  BuiltInOptions['updater'];

/** Options for built-in parts by name, which apply wherever the service uses that part. */
export type PartOptions = { readonly [Name in keyof AllBuiltIns]?: Partial<AllBuiltIns[Name]> };

/** A part that the app supplies. A class and a factory's `inject` are served by the child injector. */
export type PartProvider<T = unknown> =
  | (new (...dependencies: never[]) => T)
  | {
      readonly useFactory: (...dependencies: never[]) => T | Promise<T>;
      readonly inject?: readonly unknown[];
    }
  | { readonly useValue: T };

type Named<Options> = {
  [Name in keyof Options]: Name | ({ readonly type: Name } & Options[Name]);
}[keyof Options];

/** Any text, for a name given under `parts`, written so that editors still offer the built-in ones. */
type OwnName = string & NoOptions;

export type RuleSpec = Named<BuiltInOptions['rule']> | OwnName | PartProvider<Rule>;
export type FilterSpec = Named<BuiltInOptions['filter']> | OwnName | PartProvider<ServerListFilter>;
export type PingSpec = Named<BuiltInOptions['ping']> | OwnName | PartProvider<Ping>;
export type ServerListSpec =
  Named<BuiltInOptions['serverList']> | OwnName | PartProvider<ServerList>;
export type UpdaterSpec =
  Named<BuiltInOptions['updater']> | OwnName | PartProvider<ServerListUpdater>;

/** A spec of any role, as the code that reads specs sees it. */
export type PartSpec = string | NamedPart | PartProvider;

export interface NamedPart {
  readonly type: string;
  readonly rule?: PartSpec;
}

/** The long form of a spec that names its part. Unset for a provider. */
export function asNamed(spec: PartSpec): NamedPart | undefined {
  if (typeof spec === 'string') return { type: spec };
  return typeof spec === 'object' && 'type' in spec ? spec : undefined;
}
