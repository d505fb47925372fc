// What must not be taken for a fault, and what the answer to a real one may not do.
import type { BalancerOptions, LoadBalancerEvent } from 'nestjs-ribbon/core';
import { describe, expect, it } from 'vitest';
import type { Fault, Scenario } from '../../apps/bench/src/faults/scenario';
import { balancer, simulate } from '../../apps/bench/src/faults/as-world';
import { fleet } from '../../apps/bench/src/faults/table';

const SLOW: Fault = { does: { times: 10 } };
const FROZEN: Fault = { does: 'hang', from: 2 };

async function run(scenario: Partial<Scenario>, options: BalancerOptions = {}) {
  const events: (LoadBalancerEvent & { atMs: number })[] = [];
  const outcome = await simulate(
    { servers: fleet(5), streams: [{ perSecond: 100 }], seconds: 30, ...scenario },
    1,
    balancer(options, (event, atMs) => events.push({ ...event, atMs })),
  );
  const alarms = events.filter(({ type }) => type !== 'servers-changed');
  const copies = outcome.requests.reduce((a, b) => a + b) - outcome.calls.length;
  return { outcome, alarms, copies };
}

describe('no server is passed over, and no call is lost or held back, for', () => {
  const withRoute = (times: number, perSecond: number) => ({
    servers: fleet(5, 5, { route: '/other', does: { times } }),
    streams: [{ perSecond: 100 }, { perSecond, route: '/other' }],
  });

  it.each<[string, Partial<Scenario>]>([
    ['long polls among quick calls', withRoute(1000, 2)],
    ['long polls alone', { servers: fleet(5, 0, undefined, { meanMs: 10_000 }) }],
    ['a rare slow route', withRoute(50, 5)],
    ['as many slow calls as quick ones', withRoute(20, 100)],
    ['all servers slowing down together', { servers: fleet(5, 5, { ...SLOW, from: 10 }) }],
    [
      'the only server being slow at times',
      { servers: fleet(1, 1, { ...SLOW, from: 10, until: 15 }) },
    ],
    [
      'a large batch sent at once',
      {
        servers: fleet(5, 0, undefined, { isSerial: true }),
        streams: [{ perSecond: 100 }, { perSecond: 200_000, from: 5, until: 5.01 }],
        timeoutMs: 10_000,
      },
    ],
  ])('%s', async (_, scenario) => {
    const { outcome, alarms, copies } = await run(scenario);
    expect([outcome.lost, alarms]).toEqual([0, []]);
    expect(copies).toBeLessThanOrEqual(0.005 * outcome.calls.length);
  });
});

describe('copies', () => {
  const servers = fleet(3, 1, FROZEN);

  it('rescue the calls that are stuck on a frozen server', async () => {
    const { outcome, copies } = await run({ servers });
    expect([outcome.lost, copies > 0]).toEqual([0, true]);
  });

  it.each<[string, boolean, BalancerOptions]>([
    ['of a POST', true, {}],
    ['under retry: false', false, { retry: false }],
    ['under nextServer: 0', false, { retry: { nextServer: 0 } }],
    ['without a budget left', false, { retry: { budget: { ratio: 0, minPerSecond: 0 } } }],
  ])('are never made %s, though the server is passed over', async (_, isPost, options) => {
    const { outcome, copies } = await run(
      { servers, streams: [{ perSecond: 100, isPost }] },
      options,
    );
    expect(copies).toBe(0);
    expect(outcome.lost).toBeGreaterThan(0);
    expect(outcome.lostPercent).toBeLessThan(1);
  });
});

describe('outlier detection', () => {
  it.each<Fault['does']>([SLOW.does, 'hang', 500, 429, 'refuse'])(
    'gives a server that did %j for minutes its full share within a minute of its recovery',
    async (does) => {
      const servers = fleet(3, 1, { does, from: 2, until: 150 });
      const { alarms } = await run({ servers, streams: [{ perSecond: 20 }], seconds: 240 });
      expect(alarms.at(-1)).toMatchObject({ state: 'up', server: { port: 1 } });
      expect(alarms.at(-1)!.atMs).toBeGreaterThan(150_000);
      expect(alarms.at(-1)!.atMs).toBeLessThan(210_000);
    },
  );

  it.each<[Fault, string, RegExp]>([
    [SLOW, 'slow', /^([6-9]|1\d) times slower than its peers/],
    [{ ...SLOW, from: 2 }, 'slow', /^([6-9]|1\d) times slower than its peers/],
    [FROZEN, 'stalled', /^it has stopped answering/],
    [{ does: 500, share: 0.3 }, 'flaky', /^it fails more calls than its peers \(status 500\)/],
    [{ does: 429 }, 'flaky', /^it refuses more calls than its peers \(status 429\)/],
  ])('says why it passes over a server that does %j', async (fault, cause, reason) => {
    const { alarms } = await run({ servers: fleet(5, 1, fault) });
    expect(alarms).toContainEqual(
      expect.objectContaining({ cause, reason: expect.stringMatching(reason) }),
    );
  });

  it.each<BalancerOptions>([{ outlierDetection: false }, { circuitBreaker: false }])(
    'is off under %j',
    async (options) => {
      const { alarms, copies } = await run({ servers: fleet(5, 1, SLOW) }, options);
      expect([alarms, copies]).toEqual([[], 0]);
    },
  );

  it('can be on without the breaker', async () => {
    const options = { circuitBreaker: false, outlierDetection: true } as const;
    const { alarms } = await run({ servers: fleet(5, 1, SLOW) }, options);
    expect(alarms[0]).toMatchObject({ cause: 'slow' });
  });
});
