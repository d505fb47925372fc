import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { FakeClock, settle } from '../../../test/support/fake-clock';
import { LoadBalancer } from '../../core/src/balancer/load-balancer';
import type { Watch } from './registry';
import { RegistryServerList } from './registry-server-list';
import { RegistryWatchUpdater } from './registry-watch-updater';

async function follow(onWatch: (watch: Watch) => unknown = () => {}) {
  const clock = new FakeClock();
  const watches: Watch[] = [];
  const getServers = vi.fn(async () => ['read']);
  const watch = (_: string, given: Watch) => (watches.push(given), onWatch(given) as void);
  const warn = vi.fn();
  const serverList = new RegistryServerList(
    { description: 'ours', getServers, watch },
    'users',
    warn,
  );
  const updater = new RegistryWatchUpdater(serverList, { clock });
  const events: string[] = [];
  const onEvent = ({ type }) => events.push(type);
  const balancer = await new LoadBalancer({
    name: 'users',
    serverList,
    updater,
    clock,
    onEvent,
  }).ready();
  onTestFinished(() => balancer.close());
  const hosts = () => balancer.getAllServers().map(({ host }) => host);
  return { clock, watches, getServers, warn, events, balancer, hosts };
}

describe('RegistryWatchUpdater', () => {
  it('applies a burst as one change, without reading again', async () => {
    const { watches, hosts, getServers, events } = await follow();
    for (let n = 0; n < 100; n++) watches[0].update([`s${n}`]);
    await settle();
    expect([hosts(), events]).toEqual([['s99'], ['servers-changed', 'servers-changed']]);
    expect(getServers).toHaveBeenCalledOnce();
  });

  it('polls as well, and lets news overtake a poll that hangs', async () => {
    const { watches, hosts, getServers, clock } = await follow();
    getServers.mockResolvedValueOnce(['polled']).mockReturnValueOnce(new Promise(() => {}));
    await clock.advance(60_000);
    expect(hosts()).toEqual(['polled']);
    watches[0].update(['pushed']);
    await settle();
    expect(hosts()).toEqual(['pushed']);
  });

  it('watches again after a failure, and then believes an empty list only after 30 s', async () => {
    const { watches, hosts, getServers, clock } = await follow();
    watches[0].update(['pushed']);
    await settle();
    getServers.mockResolvedValue([]);
    watches[0].fail(new Error('lost'));
    await clock.advance(100);
    expect(watches.map(({ signal }) => signal.aborted)).toEqual([true, false]);

    watches[0].update(['stale']);
    watches[1].update([]);
    await clock.advance(29_000);
    expect(hosts()).toEqual(['pushed']);
    await clock.advance(1100);
    expect(hosts()).toEqual([]);
  });

  it('keeps reading, without flapping, when only the watch is refused', async () => {
    const { clock, events, warn, watches } = await follow(() =>
      Promise.reject(new Error('forbidden')),
    );
    await clock.advance(60_000);
    expect(events).toEqual(['servers-changed']);
    expect(warn).toHaveBeenCalledWith(
      'service "users" in ours can be read but not watched: forbidden',
    );
    expect(watches.length).toBeLessThan(35);
  });

  it('ends its watch and its timers when stopped', async () => {
    const { clock, watches, balancer } = await follow();
    balancer.close();
    await settle();
    expect([watches[0].signal.aborted, clock.pendingTimers]).toEqual([true, 0]);
  });
});
