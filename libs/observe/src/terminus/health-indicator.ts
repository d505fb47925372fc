import { Injectable } from '@nestjs/common';
import type { HealthIndicatorResult } from '@nestjs/terminus';
import { kind, LoadBalancerConfigError, messageOf, validate } from '../../../base/src/door';
import { matches } from '../../../core/src/door';
import { ClientFactory, ServiceRegistration } from '../../../nest/src/door';
import { down, up } from './verdicts';

/** What `hasServers` asks of a service, and how it reports. */
export interface HasServersOptions {
  /** How many healthy servers are enough. Default 1. */
  readonly min?: number;
  /** Its name in the health report. Default: the service's. */
  readonly key?: string;
}

const schema = kind.group({ min: kind.integerFrom(1), key: kind.text });

/**
 * Checks for Terminus. They read what the balancer knows, and call no server.
 * List it among a module's `providers`.
 *
 * @example
 * health.check([() => indicator.hasServers('users', { min: 2 }), () => indicator.isRegistered()]);
 */
@Injectable()
export class LoadBalancerHealthIndicator {
  /** @internal */
  constructor(
    private readonly factory: ClientFactory,
    private readonly registration: ServiceRegistration,
  ) {}

  /** Up while enough servers are healthy and fit the service's `match`, however old the list. */
  async hasServers(
    service: string,
    options: HasServersOptions = {},
  ): Promise<HealthIndicatorResult> {
    const { min = 1, key = service } = validate(schema, options, 'hasServers');
    let found;
    try {
      found = await this.#count(service);
    } catch (error) {
      return down(key, messageOf(error));
    }
    const { healthy, servers } = found;
    if (healthy >= min) return up(key, found);
    return down(key, `${healthy} of ${servers} servers can take calls; ${min} needed`, found);
  }

  /** Up while this app's own record is in the registry, or `ribbon.register` is false. `key` is its name in the report. */
  async isRegistered(key = 'registration'): Promise<HealthIndicatorResult> {
    if (this.registration.isSwitchedOff) return up(key, { state: this.registration.state });
    const snapshot = this.registration.snapshot();
    if (!snapshot) {
      throw new LoadBalancerConfigError('register', 'is not set in LoadBalancerModule.forRoot()');
    }
    const { state, reason } = snapshot;
    if (state === 'registered') return up(key, { state });
    return down(key, reason ?? `this app is ${state}`, { state });
  }

  /** Waits for the first list as a call would. It makes no pick, which would use up a rule's turn. */
  async #count(service: string): Promise<{ healthy: number; servers: number }> {
    const { balancer, config } = await this.factory.destinationOf(service);
    await balancer.ready();
    const healthy = balancer
      .getReachableServers()
      .filter((server) => matches(server, config.match));
    return { healthy: healthy.length, servers: balancer.getAllServers().length };
  }
}
