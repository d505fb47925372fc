import type { Registry } from 'nestjs-ribbon';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { createServer } from '../../libs/core/src/servers/server';
import { startApp } from './app';
import { type Backend, startBackend, startBackends } from './backend';
import { FakeClock } from './fake-clock';
import { lookup } from './stand-ins/stand-in';
import { keepCalling } from './traffic';

export interface AmnesiaHarness {
  /** A client whose records outlast a test without being renewed. */
  connect: () => Registry;
  /** Restarts the server without its records. */
  forget(): Promise<void>;
  /** Whether it can tell a record that was deleted from one that it has forgotten. */
  tellsDeletions?: boolean;
}

const WAIT = { timeout: 25_000, interval: 20 };
const POLL_MS = 30_000;
const { signal } = lookup();
let services = 0;

/** Three registered servers, and a consumer on defaults that has called each. */
async function startFleet({ connect }: AmnesiaHarness, clock?: FakeClock) {
  const service = `forgotten-${++services}`;
  const registry = connect();
  onTestFinished(() => registry.close?.());
  const backends = await startBackends(3);
  const register = ({ port, address }: Backend, weight = 1) => {
    const server = createServer({ ...createServer(address), weight });
    return registry.register!({ service, id: `${service}-${port}`, server }, signal);
  };
  const registryLists = (count: number) =>
    vi.waitFor(async () => {
      const servers = await registry.getServers(service, lookup());
      expect(servers.filter(({ weight }: any) => weight > 0)).toHaveLength(count);
    }, WAIT);
  const leases = await Promise.all(backends.map((backend) => register(backend)));
  await registryLists(3);

  const { axios, client } = await startApp({ registry: connect(), clock });
  const balancer = await client.getLoadBalancer(service);
  await vi.waitFor(() => expect(balancer.getAllServers()).toHaveLength(3), WAIT);
  /** How many of nine POSTs each backend gets. It rejects if one fails. */
  async function shares() {
    for (const backend of backends) backend.requests.length = 0;
    for (let call = 0; call < 9; call++) await axios.post(`http://${service}/`);
    return backends.map(({ requests }) => requests.length);
  }
  expect(await shares()).toEqual([3, 3, 3]);
  return { service, axios, balancer, backends, leases, register, registryLists, shares };
}

/** A watched registry that is wiped, which its consumers see as an outage. */
export function describeWipe(title: string, harness: () => AmnesiaHarness) {
  describe(`${title}, under a watch`, { timeout: 300_000 }, () => {
    it('is wiped, which fails no call and piles none on the first server to return', async () => {
      const { service, axios, balancer, backends, register, registryLists, shares } =
        await startFleet(harness());
      const traffic = keepCalling(() => axios.post(`http://${service}/`));
      await harness().forget();
      await registryLists(0);
      // Its weight shows when the consumer has the list that holds it alone.
      await vi.waitFor(() => register(backends[0]!, 2), WAIT);
      const weights = () => balancer.getAllServers().map(({ weight }) => weight);
      await vi.waitFor(() => expect(weights()).toContain(2), WAIT);
      expect(await traffic.stop()).toEqual([]);
      expect(await shares()).not.toContain(0);
    });

    it('deletes every record, which is obeyed at once', async () => {
      const { balancer, leases } = await startFleet(harness());
      for (const lease of leases) await lease.release(signal);
      await vi.waitFor(() => expect(balancer.getAllServers()).toEqual([]), WAIT);
    });
  });
}

/** A polled registry that loses its memory unseen. The consumer's clock is ours. */
export function describeAmnesia(title: string, harness: () => AmnesiaHarness) {
  async function setUp() {
    const clock = new FakeClock();
    const fleet = await startFleet(harness(), clock);
    async function poll() {
      await clock.advance(POLL_MS);
      await vi.waitFor(() => expect(fleet.balancer.snapshot().listAgeMs).toBe(0), WAIT);
    }
    return { ...fleet, clock, poll };
  }

  describe(`${title}, between two polls`, { timeout: 300_000 }, () => {
    it('restarts, which fails no call and piles none on the first server to return', async () => {
      const { backends, register, registryLists, shares, poll } = await setUp();
      await harness().forget();
      await registryLists(0);
      await poll();
      expect(await shares()).toEqual([3, 3, 3]);

      await register(backends[0]!);
      await registryLists(1);
      await poll();
      expect(await shares()).toEqual([3, 3, 3]);
    });

    it('learns that its servers have moved, and is asked early once they refuse', async () => {
      const { service, axios, clock, backends, leases, register, registryLists } = await setUp();
      const moved = await startBackend();
      for (const lease of leases) await lease.release(signal);
      await register(moved);
      await registryLists(1);
      for (const backend of backends) await backend.stop();
      const call = () => axios.get(`http://${service}/`, { loadBalancer: { retry: false } });
      // The first call to each may meet a kept-alive connection, whose reset proves nothing.
      for (let calls = 0; calls < 9; calls++) await expect(call()).rejects.toThrow();

      await clock.advance(1000);
      await vi.waitFor(async () => expect((await call()).data).toBe(moved.address), WAIT);
    });

    it('swaps three servers that go on answering for a new one, which gets every call', async () => {
      const { leases, register, registryLists, shares, poll } = await setUp();
      const green = await startBackend();
      for (const lease of leases) await lease.release(signal);
      await register(green);
      await registryLists(1);
      await poll();
      expect([await shares(), green.requests.length]).toEqual([[0, 0, 0], 9]);
    });

    it('is told that most servers take no calls, which is obeyed at once', async () => {
      const { backends, register, registryLists, shares, poll } = await setUp();
      for (const backend of backends.slice(1)) await register(backend, 0);
      await registryLists(1);
      await poll();
      expect(await shares()).toEqual([9, 0, 0]);
    });

    it('deletes most records, which is obeyed at once if it can say so, else after 90 s', async () => {
      const { leases, registryLists, shares, poll } = await setUp();
      for (const lease of leases.slice(1)) await lease.release(signal);
      await registryLists(1);
      await poll();
      for (let polls = 0; polls < 3 && !harness().tellsDeletions; polls++) {
        expect(await shares()).toEqual([3, 3, 3]);
        await poll();
      }
      expect(await shares()).toEqual([9, 0, 0]);
    });
  });
}
