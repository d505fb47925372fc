// Traffic on which a balancer can do more harm than good, on real sockets and default options.
import { describe, expect, it } from 'vitest';
import { startUsers } from '../support/app';
import { answer, startBackends } from '../support/backend';
import { FakeClock, seededRandom } from '../support/fake-clock';
import { startTimedFleet } from './timed-fleet';

const SLOW_MACHINE = { timeout: 120_000 };

const get =
  ({ axios }, path = () => '/items') =>
  () =>
    axios.get(`http://users${path()}`);

describe('a write', SLOW_MACHINE, () => {
  it('is not overwritten by an earlier one, when 1 of 3 servers takes 300 ms', async () => {
    const records = new Map<string, string>();
    const fleet = await startTimedFleet(3, ({ url, body }, server) => ({
      ms: server === 0 ? 300 : 10,
      finish: () => (records.set(url, String(body)), 200),
    }));
    let count = 0;
    await fleet.load(10, 20, async () => {
      const url = `http://users/records/${count++}`;
      await fleet.axios.put(url, 'old');
      await fleet.axios.put(url, 'new');
    });
    expect(await fleet.lostShare()).toBe(0);
    expect([...records.values()]).toEqual(Array.from({ length: count }, () => 'new'));
  });

  it('runs once and gives its own answer, when it takes 4 s among quick ones', async () => {
    const deleted: string[] = [];
    const fleet = await startTimedFleet(3, ({ url }) => {
      const isGone = deleted.includes(url);
      deleted.push(url);
      return {
        ms: url === '/records/0' && !isGone ? 4000 : 10,
        finish: () => (isGone ? 404 : 204),
      };
    });
    const remove = (id: number) =>
      fleet.axios.delete(`http://users/records/${id}`, { timeout: 10_000 });
    let count = 0;
    await fleet.load(4, 40, () => remove(++count));
    fleet.start(() => remove(0));
    await fleet.load(1, 2, () => remove(++count));
    expect(await fleet.lostShare()).toBe(0);
    expect(deleted).toHaveLength(count + 1);
  });
});

describe('servers that never queue lose no call afterwards', SLOW_MACHINE, () => {
  const PER_SECOND = 20;

  async function startTwoSpeeds() {
    const random = seededRandom(3);
    const fleet = await startTimedFleet(5, () => ({ ms: random() < 0.2 ? 10 : 2000 }));
    await fleet.load(15, PER_SECOND, get(fleet));
    return fleet;
  }

  async function expectRecovery(fleet) {
    const endedAt = fleet.clock.now();
    await fleet.load(15, PER_SECOND, get(fleet));
    expect(await fleet.lostShare(endedAt)).toBe(0);
  }

  it('when most calls take 2 s, and all servers stall for 4 s', async () => {
    const fleet = await startTwoSpeeds();
    fleet.stall(4000);
    await fleet.load(4, PER_SECOND, get(fleet));
    await expectRecovery(fleet);
  });

  it("when most calls take 2 s, and the caller's event loop blocks for 2 s", async () => {
    const fleet = await startTwoSpeeds();
    // A blocked caller reads no answer, sees its timeouts first, and then makes all calls that are due.
    fleet.stall(2000);
    await fleet.advance(2000);
    for (let left = 2 * PER_SECOND; left > 0; left--) fleet.start(get(fleet));
    await expectRecovery(fleet);
  });

  it('when a route of 20 ms stalls for 4 s, and then takes 1.5 s everywhere', async () => {
    let ms = 20;
    const fleet = await startTimedFleet(5, () => ({ ms }));
    await fleet.load(10, PER_SECOND, get(fleet));
    ms = 1500;
    fleet.stall(4000);
    await fleet.load(4, PER_SECOND, get(fleet));
    await expectRecovery(fleet);
  });
});

describe('quick 404s cost under half of what they cost round robin', SLOW_MACHINE, () => {
  const NOT_FOUND = { ms: 0, finish: () => 404 };
  const FOUND = { ms: 100 };

  it('when 1 of 2 servers gives nothing else', async () => {
    const fleet = await startTimedFleet(2, (_, server) => (server ? FOUND : NOT_FOUND));
    await fleet.load(15, 40, get(fleet));
    expect(await fleet.lostShare()).toBeLessThan(0.5 / 2);
  });

  it('when half of the servers lack a new route, which gets half of the calls', async () => {
    const workFor = ({ url }, server) => (url === '/new' && server < 2 ? NOT_FOUND : FOUND);
    const fleet = await startTimedFleet(4, workFor);
    const random = seededRandom(3);
    const path = () => (random() < 0.5 ? '/new' : '/old');
    await fleet.load(15, 40, get(fleet, path));
    expect(await fleet.lostShare()).toBeLessThan(0.25 / 2);
  });
});

describe.each([2, 3])('calls that repeat in step with %i servers', SLOW_MACHINE, (size) => {
  const ROUNDS = 200;

  async function play(failingShare: number) {
    const random = seededRandom(3);
    const backends = await startBackends(size, answer(200));
    backends[0].handler = (request, response) =>
      answer(random() < failingShare ? 500 : 200)(request, response);
    const injected = { clock: new FakeClock(), random: seededRandom() };
    const { axios, client } = await startUsers(backends, {}, {}, injected);
    let lost = 0;
    for (let left = ROUNDS; left > 0; left--)
      for (const path of ['cart', 'price', 'stock'].slice(0, size))
        await axios.get(`http://users/${path}`).catch(() => lost++);
    return { lost, servers: client.snapshot().services[0].servers };
  }

  it('still show which server is flaky', async () => {
    const { lost, servers } = await play(0.3);
    expect(servers[0].cause).toBe('flaky');
    expect(lost).toBeLessThan((0.3 * ROUNDS) / 3);
  });

  it('still split evenly', async () => {
    for (const { requests } of (await play(0)).servers)
      expect(Math.abs(requests - ROUNDS)).toBeLessThanOrEqual(1);
  });
});
