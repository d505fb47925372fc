// A server that has done badly is not kept out while its peers drown.
import { HttpService } from '@nestjs/axios';
import { firstValueFrom, fromEvent, takeUntil } from 'rxjs';
import { describe, expect, it } from 'vitest';
import { seededRandom } from '../../apps/bench/src/support/numbers';
import { balanced } from '../../apps/bench/src/worlds/balanced';
import { callsOf } from '../../apps/bench/src/worlds/calls';
import { type Contender, roundRobin } from '../../apps/bench/src/worlds/contenders';
import { Fleet } from '../../apps/bench/src/worlds/fleet';
import { callsAt, fault, route, world } from '../../apps/bench/src/worlds/named';
import { play, type Score, scoreOf, trace } from '../../apps/bench/src/worlds/play';
import { run } from '../../apps/bench/src/worlds/run';
import type { Effect, World } from '../../apps/bench/src/worlds/world';
import { MEDIA } from './media';
import { onSockets } from './socket-world';

const SLOW_MACHINE = { timeout: 240_000 };
const POST = { method: 'POST' } as const;

/** The two send a call to different servers, so one call in a hundred is left to chance. */
async function expectAsRoundRobin(playAs: (who: Contender) => Promise<Score>, ours: Contender) {
  const plain = await playAs(roundRobin);
  expect((await playAs(ours)).lost).toBeLessThanOrEqual(plain.lost + plain.calls / 100);
}

const playing = (where: World) => (who: Contender) => play(where, who, 1);

const ONE_PAUSE = world(2, {
  workers: 1,
  perSecond: 40,
  durationMs: 20_000,
  routes: [route(35, { ...POST, timeoutMs: 1000, abortsBySignal: true })],
  faults: [fault({ name: 'paused' }, 1, 5, 7)],
  countsFromMs: 7000,
});

describe.each(MEDIA)('%s, no more is lost than by round robin', SLOW_MACHINE, (_, ours) => {
  it('after 1 of 2 busy servers pauses, under writes that abort by a signal', () =>
    expectAsRoundRobin(playing(ONE_PAUSE), ours()));

  it('after a spike, on 3 servers that answer 429 with Retry-After over their rate limit', () => {
    const limited = world(3, {
      perSecond: 89,
      durationMs: 14_000,
      shedding: { by: 'fixed window', limit: 35, status: 429, retryAfter: 1 },
      routes: [route(10, POST)],
      faults: [fault({ name: 'burst', times: 1.5 }, 0, 2, 4)],
      countsFromMs: 5000,
    });
    return expectAsRoundRobin(playing(limited), ours());
  });

  it('when 1 of 2 servers at 70% of their rate limit turns slow, and loses nothing', () => {
    const limited = world(2, {
      perSecond: 40,
      durationMs: 25_000,
      shedding: { by: 'token bucket', limit: 29, status: 429 },
      routes: [route(10, POST)],
      faults: [fault({ name: 'slow', times: 20 }, 1, 3, Infinity)],
      countsFromMs: 3000,
    });
    return expectAsRoundRobin(playing(limited), ours());
  });

  it.each<Effect>([{ name: 'frozen' }, { name: 'status', status: 503 }])(
    'in the bursts of 500 POSTs that follow one in which 1 of 3 servers did %j',
    (effect) => {
      const tight = world(3, {
        workers: 1,
        routes: [route(4.8, { ...POST, timeoutMs: 1000 })],
        faults: [fault(effect, 1, 0, 5)],
        countsFromMs: 30_000,
      });
      const moments = [0, 30, 60].flatMap((second) => Array<number>(500).fill(second));
      const calls = callsAt(moments, () => ({ costMs: 4.8 }));
      const playAs = async (who) => scoreOf(tight, await run(tight, calls, who, 1));
      return expectAsRoundRobin(playAs, ours());
    },
  );
});

it("a pause costs no more where callers unsubscribe, as rxjs's timeout does", SLOW_MACHINE, () => {
  const unsubscribing = onSockets(undefined, undefined, (instance) => {
    const http = new HttpService(instance);
    return ({ signal, ...request }) =>
      firstValueFrom(http.request(request).pipe(takeUntil(fromEvent(signal as any, 'abort'))));
  });
  return expectAsRoundRobin(playing(ONE_PAUSE), unsubscribing);
});

describe.each(MEDIA)('%s, sound servers get no further attempts', SLOW_MACHINE, (_, ours) => {
  it.each<[string, Effect]>([
    ['is out of CPU time', { name: 'starved', attemptMs: 11 }],
    ['is throttled for longer than its timeout', { name: 'blocked', forMs: 300, everyMs: 400 }],
  ])('from a caller that %s', async (_, effect) => {
    const routes = [route(10, { timeoutMs: 100 })];
    const faults = [fault(effect, 0, 2, Infinity)];
    const { records } = await trace(world(5, { durationMs: 8000, routes, faults }), ours(), 1);
    expect(records.some(({ attempts }) => attempts[0]?.ending !== attempts[0]?.reply)).toBe(true);
    expect(records.filter(({ attempts }) => attempts.length > 1).length).toBe(0);
  });
});

describe('in virtual time', SLOW_MACHINE, () => {
  it("two busy servers do not open each other's breakers in turn after one has failed", async () => {
    const busy = world(2, {
      workers: 8,
      perSecond: 105,
      durationMs: 45_000,
      routes: [route(134, { timeoutMs: 1400 })],
      faults: [fault({ name: 'status', status: 500 }, 1, 9, 12.3)],
      countsFromMs: 18_000,
    });
    for (const seed of [1, 2, 3])
      await expectAsRoundRobin((who) => play(busy, who, seed), balanced());
  });

  it('a new pod that is ten times slower for its first 100 calls does not raise p99', async () => {
    const busy = world(3, {
      workers: 1,
      callers: 10,
      perSecond: 90,
      durationMs: 24_000,
      routes: [route(20)],
    });
    async function playAs(who: Contender) {
      const fleet = new Fleet(busy, seededRandom(1));
      let coldCalls = 100;
      // A cold pod waits for its caches and connections, which takes none of its workers' time.
      const reply = (server, call, now) => {
        const { does, afterMs } = fleet.reply(server, call, now);
        const isCold = server === 0 && now > 2000 && coldCalls-- > 0;
        return { does, afterMs: afterMs + (isCold ? 9 * call.costMs : 0) };
      };
      return scoreOf(busy, await run(busy, callsOf(busy, seededRandom(5)), who, 1, { reply }));
    }
    const [own, plain] = [await playAs(balanced()), await playAs(roundRobin)];
    expect(own.p99).toBeLessThanOrEqual(1.1 * plain.p99);
    expect(own.lost).toBeLessThanOrEqual(plain.lost);
  });

  it('an outage of 70 s costs what it costs round robin, where calls take up to a minute', () => {
    const shared = { share: 0.5, timeoutMs: 65_000 };
    const outage = world(4, {
      perSecond: 4,
      durationMs: 900_000,
      routes: [route(20, shared), route(15_000, { ...shared, path: '/b' })],
      faults: [fault({ name: 'frozen' }, 4, 200, 270)],
    });
    return expectAsRoundRobin(playing(outage), balanced());
  });
});
