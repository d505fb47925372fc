import * as ribbon from 'nestjs-ribbon';

export interface Subject {
  readonly name: string;
  /** Unset for the default rule. */
  readonly createRule?: (size: number) => ribbon.Rule;
  readonly key?: string;
}

type RuleClass = new () => ribbon.Rule;

function asItComes(Rule: RuleClass): Subject {
  return { name: Rule.name, createRule: () => new Rule() };
}

export const SUBJECTS: readonly Subject[] = [
  { name: 'default rule, 3 zones' },
  asItComes(ribbon.PeakEwmaRule),
  asItComes(ribbon.LeastRequestRule),
  asItComes(ribbon.RoundRobinRule),
  asItComes(ribbon.RandomRule),
  asItComes(ribbon.AvailabilityFilteringRule),
  asItComes(ribbon.WeightedResponseTimeRule),
  asItComes(ribbon.NacosRule),
  asItComes(ribbon.BestAvailableRule),
  asItComes(ribbon.WeightedRoundRobinRule),
  { ...asItComes(ribbon.ConsistentHashRule), key: 'user-42' },
];
