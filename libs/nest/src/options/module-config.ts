import { type Clock, type Random, systemClock } from '../../../base/src/door';
import { checkModuleOptions, type LoadBalancerOptions } from './module-options';
import { OptionSources } from './option-sources';

/** The module's checked options, with the clock and the randomness that all its providers use. */
export class ModuleConfig {
  readonly options: LoadBalancerOptions;
  readonly clock: Clock;
  readonly random: Random;
  /** Only `applyAtOnce` replaces them, along with the parts that follow from them. */
  sources: OptionSources;

  constructor(given: unknown, features: readonly unknown[]) {
    this.options = checkModuleOptions(given);
    this.clock = this.options.clock ?? systemClock;
    this.random = this.options.random ?? Math.random;
    this.sources = OptionSources.read(this.options, features);
  }
}
