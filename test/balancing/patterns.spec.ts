// A faulty server is found whatever the pattern of the traffic, and however many share its fault.
import { describe, expect, it } from 'vitest';
import { balanced } from '../../apps/bench/src/worlds/balanced';
import { fault, route, world } from '../../apps/bench/src/worlds/named';
import { type Losses, play, playShuffled, trace } from '../../apps/bench/src/worlds/play';
import { MEDIA } from './media';

const SLOW_MACHINE = { timeout: 240_000 };
const POSTS = [route(10, { method: 'POST' })];

const status = (code: number) => ({ name: 'status', status: code }) as const;
const lostPercent = ({ lost, calls }: Losses) => (100 * lost) / calls;

describe('1 of 3 servers answers 429 to all POSTs, and under 3% are lost', SLOW_MACHINE, () => {
  const refusing = fault(status(429), 1, 0, Infinity);

  it.each(MEDIA)('%s, though the caller blocks for 300 ms in each second', async (_, ours) => {
    const faults = [
      refusing,
      fault({ name: 'blocked', forMs: 300, everyMs: 1000 }, 0, 0, Infinity),
      // The calls that fell due during a block take time to send, which delays their answers.
      fault({ name: 'starved', attemptMs: 2 }, 0, 0, Infinity),
    ];
    const pausing = world(3, { durationMs: 15_000, routes: POSTS, faults });
    expect(lostPercent(await play(pausing, ours(), 1))).toBeLessThan(3);
  });

  it.each([4, Infinity])('in bursts of 100, on servers of %d workers', async (workers) => {
    const arrivals = { name: 'bursts', everyMs: 1000 } as const;
    const bursts = world(3, { workers, arrivals, routes: POSTS, faults: [refusing] });
    expect(lostPercent(await play(bursts, balanced(), 1))).toBeLessThan(3);
  });
});

describe('in virtual time', SLOW_MACHINE, () => {
  it('a flaky server costs as little under runs of a cheap and a costly route as when they mix', async () => {
    const runs = world(5, {
      durationMs: 40_000,
      runLength: 50,
      routes: [route(5, { share: 0.5 }), route(100, { share: 0.5, path: '/b' })],
      faults: [fault(status(500), 1, 0, Infinity, { share: 0.3 })],
    });
    const mixed = lostPercent(await playShuffled(runs, balanced(), 1));
    expect(mixed).toBeLessThan(0.5);
    expect(lostPercent(await play(runs, balanced(), 1))).toBeLessThan(mixed + 0.5);
  });

  it.each(['GET', 'POST'] as const)(
    '%ss leave a zone whose servers all answer 500',
    async (method) => {
      const zoned = world(9, {
        durationMs: 30_000,
        steering: { by: 'zone', home: 3 },
        routes: [route(10, { method })],
        faults: [fault(status(500), 3, 5, Infinity)],
        countsFromMs: 5000,
      });
      expect(lostPercent(await play(zoned, balanced(), 1))).toBeLessThan(3);
    },
  );

  it('about 5% of POSTs are lost when 6 of 10 servers freeze, and there is no timeout', async () => {
    const frozen = world(10, {
      perSecond: 5,
      routes: [route(50, { method: 'POST', timeoutMs: Infinity })],
      faults: [fault({ name: 'frozen' }, 6, 10, Infinity)],
    });
    expect(lostPercent(await play(frozen, balanced(), 1))).toBeLessThan(6);
  });

  it('2 of 4 servers that answered 429 take over when they mend and the others begin to', async () => {
    const faults = [
      fault(status(429), 2, 0, 20),
      fault(status(429), 2, 20, Infinity, { servers: [2, 3] }),
    ];
    const { records } = await trace(world(4, { durationMs: 40_000, faults }), balanced(), 1);
    const lost = records.filter(({ isServed }) => !isServed).length;
    expect(lostPercent({ lost, calls: records.length })).toBeLessThan(5);
    const late = records.filter(({ call }) => call.atMs > 30_000);
    for (const mended of [0, 1]) {
      const served = late.filter(({ attempts }) => attempts.at(-1)!.server === mended);
      expect(served.length / late.length).toBeGreaterThan(0.4);
    }
  });
});
