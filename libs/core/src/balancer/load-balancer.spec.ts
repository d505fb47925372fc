import { describe, expect, it, onTestFinished, vi } from 'vitest';
import {
  fleet,
  ManualList,
  refused,
  server,
  startBalancer,
  status,
  tally,
} from '../../../../test/support/balancer';
import { FakeClock, settle } from '../../../../test/support/fake-clock';
import { sleep } from '../../../base/src/time/waiting';
import { LoadBalancerConfigError } from '../../../base/src/validation/config-error';
import { PingConstant } from '../pings/pings';
import { RoundRobinRule } from '../rules/round-robin-rule';
import { LoadBalancer } from './load-balancer';

describe('LoadBalancer', () => {
  it('starts no timer until it is used, and leaves none when closed', async () => {
    const clock = new FakeClock();
    const balancer = new LoadBalancer({ name: 'users', listOfServers: 'a', clock });
    expect(() => balancer.chooseServer()).toThrow('has not been started');
    expect(clock.pendingTimers).toBe(0);
    expect(await balancer.execute(({ id }) => id)).toBe('a:80');
    balancer.close();
    await expect(balancer.execute(() => {})).rejects.toThrow('its load balancer is closed');
    await settle();
    expect(clock.pendingTimers).toBe(0);
  });

  it('lets a call in flight finish when it closes', async () => {
    const { balancer, clock } = await startBalancer(['a']);
    const call = balancer.execute(() => sleep(clock, 10).then(() => 'done'));
    await settle();
    balancer.close();
    await clock.advance(10);
    expect(await call).toBe('done');
  });

  it.each([
    [{ pingIntervalMS: 1 }, 'users.pingIntervalMS: unknown option. Did you mean "pingIntervalMs"?'],
    [
      { retry: { nextServers: 1 } },
      'users.retry.nextServers: unknown option. Did you mean "nextServer"?',
    ],
    [{ rule: 'RandomRule' }, 'users.rule: expected an object with a choose() method, got a string'],
    [
      { rule: RoundRobinRule },
      'users.rule: expected an object with a choose() method, got a function',
    ],
    [{ filter: [{}] }, 'users.filter.0: expected an object with a filter() method'],
    [{ pingConcurrency: 0 }, 'users.pingConcurrency: expected a whole number of 1 or more, got 0'],
    [{ slowStartMs: NaN }, 'users.slowStartMs: expected a number from 0'],
    [
      { refreshIntervalMs: 2 ** 31 },
      'users.refreshIntervalMs: expected a number from 1 to 2147483647',
    ],
    [{ match: { version: ['1'] } }, 'users.match: expected an object of text values'],
    [{ circuitBreaker: [] }, 'users.circuitBreaker: expected an object, got a list'],
    [{ listOfServers: 'a,b:c' }, 'users.listOfServers: "b:c" is not a server address'],
  ])('refuses %o', (options, message) => {
    const create = () => new LoadBalancer({ name: 'users', ...options } as never);
    expect(create).toThrow(LoadBalancerConfigError);
    expect(create).toThrow(message);
  });

  it.each([
    [{}, 'a:443', true],
    [{}, 'a:8443', true],
    [{}, 'a:16443', false],
    [{}, 'http://a:443', false],
    [{ securePorts: [12345, 556] }, 'a:556', true],
    [{ securePorts: [12345, 556] }, 'a:443', false],
    [{ secure: true }, 'a:9080', true],
    [{ secure: true }, 'http://a:9080', true],
    [{ secure: false }, 'a:443', false],
    [{ secure: false }, 'https://a:443', true],
  ])('with %j takes %s for secure: %s', async (options, address, secure) => {
    const { find } = await startBalancer([address], options);
    expect(find('a').secure ?? false).toBe(secure);
  });

  it('counts a call as in flight for as long as it takes', async () => {
    const { balancer, begin, clock } = await startBalancer(['a']);
    const end = await begin('a');
    await clock.advance(700_000);
    expect(balancer.statsOf('a').inFlight).toBe(1);
    await end();
    expect(balancer.statsOf('a')).toMatchObject({
      inFlight: 0,
      requests: 1,
      meanLatencyMs: 700_000,
    });
  });

  it('remembers a server that leaves and returns, but not after half an hour', async () => {
    const { list, trip, describe, clock } = await startBalancer(['a', 'b']);
    await trip('a');
    await list.set(['b']);
    await list.set(['a', 'b']);
    expect(describe('a')).toMatchObject({ state: 'open', failures: 3 });
    await list.set(['b']);
    await clock.advance(30 * 60_000);
    await list.set(['a', 'b']);
    expect(describe('a')).toMatchObject({ state: 'up', failures: 0 });
  });

  it('remembers no more than 1,000 servers that have left', async () => {
    const { list, fail, balancer } = await startBalancer(fleet(1001));
    for (const host of ['s0', 's1']) await fail(host);
    await list.set(['other']);
    expect(['s0', 's1'].map((host) => balancer.statsOf(host).failures)).toEqual([0, 1]);
  });
});

describe('retries', () => {
  const inOrder = { choose: (servers) => servers[0] };

  it.each([
    [{ sameServer: 1, nextServer: 5 }, 2, 's0 s0 s1'],
    [{ sameServer: 3, nextServer: 0 }, 2, 's0 s0 s0'],
    [{ sameServer: 0, nextServer: 9 }, Infinity, 's0 s1 s2 s3'],
    [{ sameServer: 3, nextServer: 3 }, Infinity, 's0 s0 s0 s0 s1 s1 s1 s1 s2 s2 s2 s2 s3 s3 s3 s3'],
  ])('under %j with %d failures go to %s', async (retry, failures, expected) => {
    const { balancer } = await startBalancer(fleet(4), { rule: inOrder, retry });
    const tried: string[] = [];
    const call = ({ host }) => (tried.push(host) > failures ? host : Promise.reject(refused()));
    await balancer.execute(call).catch(() => {});
    expect(tried.join(' ')).toBe(expected);
    expect(balancer.snapshot().counts.picks).toBe(tried.length);
  });

  it('leave nothing in flight, and ask the rule no more than they need', async () => {
    const choose = vi.fn(inOrder.choose);
    const { balancer } = await startBalancer(fleet(4), { rule: { choose } });
    await balancer.execute(() => status(503), { idempotent: true });
    expect(choose).toHaveBeenCalledTimes(3);
    expect(balancer.snapshot().servers.map(({ inFlight }) => inFlight)).toEqual([0, 0, 0, 0]);
  });
});

describe('events', () => {
  it('tell which servers were added, removed and changed, and nothing for a shuffle', async () => {
    const { list, events } = await startBalancer(['a', 'b']);
    await list.set(['b', 'a']);
    await list.set([server('b', { weight: 0 }), 'c']);
    const service = 'users';
    const drained = server('b', { weight: 0 });
    expect(events).toEqual([
      {
        service,
        type: 'servers-changed',
        added: [server('a'), server('b')],
        removed: [],
        changed: [],
      },
      {
        service,
        type: 'servers-changed',
        added: [server('c')],
        removed: [server('a')],
        changed: [drained],
      },
      {
        service,
        type: 'server-state',
        server: drained,
        state: 'drained',
        previous: 'up',
        reason: 'its weight is 0',
      },
    ]);
  });

  it('tell each change of state once, and nothing of single calls', async () => {
    const ping = new PingConstant();
    const { clock, calls, eventsOf } = await startBalancer(['a'], { ping });
    for (const alive of [true, false, false, true]) {
      ping.alive = alive;
      await clock.advance(10_000);
      await calls(3);
    }
    expect(eventsOf('server-state').map(({ previous, state }) => `${previous} > ${state}`)).toEqual(
      ['starting > up', 'up > down', 'down > up'],
    );
  });

  it('come when the change is complete, so a listener may act on it', async () => {
    let onEvent: (event: any) => void = () => {};
    const { balancer, list, reachable } = await startBalancer(['a'], {
      onEvent: (event) => onEvent(event),
    });
    const seen: string[][] = [];
    onEvent = (event) => {
      seen.push(reachable());
      for (const added of event.added ?? []) balancer.markServerDown(added);
    };
    await list.set(['a', 'b']);
    expect(seen).toEqual([['a', 'b'], ['a']]);
  });

  it.each([
    ['throws', () => JSON.parse('{')],
    ['rejects', async () => JSON.parse('{')],
  ])('survive a listener that %s', async (_, onEvent) => {
    const warn = vi.spyOn(process, 'emitWarning').mockImplementation(() => {});
    onTestFinished(() => warn.mockRestore());
    const { picks } = await startBalancer(['a'], { onEvent });
    expect(picks(1)).toEqual(['a']);
    expect(warn.mock.calls).toMatchObject([[{ service: 'users', part: 'event listener' }]]);
  });
});

describe('reconfigure', () => {
  it('swaps the rule at once, and keeps stats, health and calls in flight', async () => {
    const { reconfigure, trip, begin, picks, describe, eventsOf } = await startBalancer(fleet(3));
    await trip('s0');
    const end = await begin('s2');
    const done = reconfigure({ rule: { choose: (servers) => servers[0] } });
    expect(tally(picks(4))).toEqual({ s1: 4 });
    await done;
    expect([describe('s0').state, describe('s2').inFlight]).toEqual(['open', 1]);
    await end();
    expect(describe('s2')).toMatchObject({ inFlight: 0, requests: 1 });
    expect([eventsOf('reconfigured').length, eventsOf('servers-changed').length]).toEqual([1, 1]);
  });

  it('serves from the old list until the new one is in', async () => {
    const { reconfigure, clock, calls } = await startBalancer(['old']);
    const serverList = { getServers: () => sleep(clock, 1000).then(() => ['new']) };
    const doneAt = reconfigure({ serverList }).then(() => clock.now());
    expect(await calls(1)).toEqual(['old']);
    await clock.advance(2000);
    expect([await doneAt, await calls(1)]).toEqual([1000, ['new']]);
  });

  it('keeps the old list if the new one cannot be read', async () => {
    const { reconfigure, clock, calls } = await startBalancer(['old']);
    const done = reconfigure({ serverList: { getServers: () => Promise.reject(new Error('no')) } });
    await clock.advance(5000);
    await done;
    expect(await calls(1)).toEqual(['old']);
  });

  it('changes nothing when an option is wrong', async () => {
    const { reconfigure, picks, eventsOf } = await startBalancer(['a']);
    expect(() => reconfigure({ match: { a: 'b' }, pingIntervalMs: 0 })).toThrow(
      'users.pingIntervalMs',
    );
    expect([picks(1), eventsOf('reconfigured')]).toEqual([['a'], []]);
  });

  it('stops the old parts, and piles up no timers', async () => {
    const old = Object.assign(new ManualList(['a']), { stop: vi.fn() });
    const isAlive = vi.fn(() => false);
    const { balancer, clock, reachable } = await startBalancer([], {
      serverList: old,
      updater: old,
      ping: { isAlive },
    });
    for (let round = 0; round < 5; round++) await balancer.reconfigure({ listOfServers: 'a' });
    await old.set(['stale']);
    await clock.advance(60_000);
    expect([old.stop.mock.calls.length, isAlive.mock.calls.length]).toEqual([1, 1]);
    expect([reachable(), clock.pendingTimers]).toEqual([['a'], 2]);
  });

  it('keeps servers in use until a new ping has its verdict', async () => {
    const { reconfigure, clock, reachable } = await startBalancer(['a']);
    await reconfigure({ ping: { isAlive: () => sleep(clock, 100).then(() => false) } });
    expect(reachable()).toEqual(['a']);
    await clock.advance(100);
    expect(reachable()).toEqual([]);
  });
});
