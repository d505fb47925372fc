import type { ConsulOptions, ConsulRegistry } from 'nestjs-ribbon/consul';
import { describe, expect, it, vi } from 'vitest';
import { createServer } from '../../libs/core/src/servers/server';
import { lookup } from './stand-ins/stand-in';

export interface ConsulHarness {
  connect: (options?: Partial<ConsulOptions>) => ConsulRegistry;
  /** Calls the agent's API as its operator. */
  ask: (method: string, path: string) => Promise<any>;
}

const WAIT = { timeout: 25_000, interval: 20 };
const { signal } = lookup();
let services = 0;

/** What must hold on a real Consul and on its stand-in alike. */
export function describeConsul(title: string, harness: () => ConsulHarness) {
  function newService() {
    const { connect, ask } = harness();
    const service = `agreed-${++services}`;
    const id = `${service}-a`;
    const register = (fields = {}) => {
      const server = createServer({ host: '127.0.0.1', port: 3000, ...fields });
      return connect().register({ service, id, server }, signal);
    };
    const lists = (servers: object[], options?: Partial<ConsulOptions>) =>
      vi.waitFor(async () => {
        expect(await connect(options).getServers(service, lookup())).toMatchObject(servers);
      }, WAIT);
    const entries = (query = '') => ask('GET', `/v1/health/service/${service}${query}`);
    const maintain = (enable: boolean) =>
      ask('PUT', `/v1/agent/service/maintenance/${id}?enable=${enable}`);
    return { connect, ask, service, id, register, lists, entries, maintain };
  }

  describe(`${title}'s own ways`, { timeout: 90_000 }, () => {
    it("keep an operator's maintenance mode through an update and a restart", async () => {
      const { register, lists, entries, maintain } = newService();
      const isStoredWith = (weight: string) =>
        vi.waitFor(async () => expect((await entries())[0].Service.Meta.weight).toBe(weight), WAIT);
      await register();
      await maintain(true);
      const updated = await register({ weight: 2 });
      await isStoredWith('2');
      await lists([]);

      await updated.release(signal);
      await register({ weight: 3 });
      await isStoredWith('3');
      await lists([]);
      await maintain(false);
      await lists([{ weight: 3 }]);
    });

    it('leave an app that has ended in maintenance out of traffic when that ends', async () => {
      const { register, entries, maintain } = newService();
      const lease = await register();
      await maintain(true);
      await lease.release(signal);
      await maintain(false);
      await vi.waitFor(async () => {
        const [{ Checks }] = await entries();
        expect(Checks.map(({ Status }) => Status).sort()).toEqual(['critical', 'passing']);
        expect(JSON.stringify(Checks)).not.toContain('maintenance');
      }, WAIT);
    });

    it('withdraw an instance in maintenance, but not one whose check has lapsed', async () => {
      const { connect, ask, service, id, register, lists, maintain } = newService();
      const withdraw = vi.fn();
      const read = () => connect().getServers(service, { ...lookup(), withdraw });
      await register();
      await lists([{ port: 3000 }]);
      await ask('PUT', `/v1/agent/check/fail/service:${id}`);
      await vi.waitFor(async () => expect(await read()).toEqual([]), WAIT);
      expect(withdraw).not.toHaveBeenCalled();
      await maintain(true);
      await vi.waitFor(async () => {
        await read();
        expect(withdraw).toHaveBeenCalledWith('127.0.0.1:3000');
      }, WAIT);
    });

    it('pass the check of an app that is back after a crash, before its first heartbeat', async () => {
      const { ask, id, register, lists } = newService();
      await register();
      await ask('PUT', `/v1/agent/check/fail/service:${id}`);
      await lists([]);
      await register();
      await lists([{ port: 3000 }]);
    });

    it('drain a weight of 0 for every caller, whether or not it takes warnings', async () => {
      const { register, lists, entries } = newService();
      await register();
      const lease = await register({ weight: 0 });
      expect(await lease.renew(signal)).toBe(true);
      await lists([{ weight: 0 }]);
      await lists([{ weight: 0 }], { passingOnly: false });
      await vi.waitFor(async () => expect(await entries('?passing')).toEqual([]), WAIT);
    });

    it('find a service in any letter case', async () => {
      const { connect, service, register, lists } = newService();
      await register();
      await lists([{ port: 3000 }]);
      expect(await connect().getServers(service.toUpperCase(), lookup())).toHaveLength(1);
    });
  });
}
