// What the user has asked for, or the manual has promised, beats what the balancer infers.
import type { ClientOptions, LoadBalancerEvent } from 'nestjs-ribbon';
import { describe, expect, it } from 'vitest';
import type { PlannedCall } from '../../apps/bench/src/worlds/calls';
import type { Contender } from '../../apps/bench/src/worlds/contenders';
import type { Reply, Servers } from '../../apps/bench/src/worlds/fleet';
import { callsAt, fault, route, world } from '../../apps/bench/src/worlds/named';
import { trace } from '../../apps/bench/src/worlds/play';
import { type CallRecord, run } from '../../apps/bench/src/worlds/run';
import type { Effect, Steering } from '../../apps/bench/src/worlds/world';
import { times } from '../support/balancer';
import { MEDIA } from './media';

const answer = (does: number, afterMs = 10): Reply => ({ does, afterMs });
const lostOf = (records: readonly CallRecord[]) => records.filter((it) => !it.isServed).length;
const serversOf = (records: readonly CallRecord[]) => [
  ...new Set(records.flatMap(({ attempts }) => attempts.map(({ server }) => server))),
];

/** Each call gets these replies, on whichever servers, and then a 200. */
function inTurn(...replies: Reply[]): Servers {
  const seen: number[] = [];
  return { reply: (_, { id }) => replies[(seen[id] = (seen[id] ?? -1) + 1)] ?? answer(200) };
}

describe.each(MEDIA)('%s', { timeout: 240_000 }, (_, ours) => {
  async function script(size: number, calls: PlannedCall[], servers: Servers, options = {}) {
    return (await run(world(size), calls, ours(options), 1, servers)).records;
  }

  describe.each<[string, Steering]>([
    ["the two servers of the caller's zone", { by: 'zone', home: 2 }],
    ['two preferred primaries', { by: 'prefer', home: 2 }],
  ])('no GET is lost beside four sound servers when %s', (_, steering) => {
    it.each<Effect>([{ name: 'frozen' }, { name: 'status', status: 503 }])(
      'do %j',
      async (effect) => {
        const routes = [route(10, { timeoutMs: 500 })];
        const struck = world(6, { steering, routes, faults: [fault(effect, 2, 0, Infinity)] });
        const { records } = await run(struck, callsAt(times(10, () => 1)), ours(), 1);
        expect(lostOf(records)).toBe(0);
      },
    );
  });

  describe('a count of retries that the user has set is obeyed', () => {
    it.each<[string, Reply]>([
      ['a 503', answer(503)],
      ['a timeout', answer(200, Infinity)],
    ])('as four more attempts on the same server, each after %s', async (_, failure) => {
      const busy = inTurn(...times(4, () => failure));
      const [call] = await script(1, callsAt([0]), busy, { retry: { sameServer: 4 } });
      expect([call.attempts.length, call.isServed]).toEqual([5, true]);
    });

    it('though the retries of earlier calls have all failed', async () => {
      const options = { retry: { sameServer: 4, nextServer: 0 } };
      const records = await script(3, callsAt([0, 1, 2, 3]), { reply: () => answer(503) }, options);
      expect(records.map(({ attempts }) => attempts.length)).toEqual([5, 5, 5, 5]);
    });

    it('by ten calls at once that each get two 503s', async () => {
      const calls = callsAt(times(10, () => 0));
      const busy = inTurn(answer(503), answer(503));
      expect(lostOf(await script(1, calls, busy, { retry: { sameServer: 3 } }))).toBe(0);
    });

    it('beside a hedge that the user has asked for too', async () => {
      const options = { hedge: { afterMs: 20 }, retry: { nextServer: 1 } };
      const busy = inTurn(answer(503, 100), answer(503));
      const [call] = await script(3, callsAt([0]), busy, options);
      expect([call.attempts.length, call.isServed]).toEqual([3, true]);
    });
  });

  describe('nothing moves', () => {
    /** The id of the call that was made last. */
    let current = 0;

    /** `optionsOf` gives what each call asks for, and `statusOf` what each server answers. */
    async function remove(options: ClientOptions, optionsOf, statusOf) {
      const steering = { by: 'prefer', home: 1 } as const;
      const shards = world(3, { steering, routes: [route(10, { method: 'DELETE' })] });
      const calls = callsAt(
        times(300, (at) => at / 50),
        (id) => ({ options: optionsOf(id) }),
      );
      const events: LoadBalancerEvent[] = [];
      const contender: Contender = async (...args) => {
        const app = await ours({ prefer: undefined, ...options }, (it) => events.push(it))(...args);
        return { ...app, call: (call, end) => ((current = call.id), app.call(call, end)) };
      };
      const servers = { reply: (server, call) => answer(statusOf(server, call)) };
      const { records } = await run(shards, calls, contender, 1, servers);
      return { records, changes: events.filter(({ type }) => type === 'server-state') };
    }

    /** Each of the three servers has one of these in its metadata. */
    const GROUPS = ['home', 'away1', 'away0'];
    // In an order that plain turns cannot follow by chance.
    const shardOf = (id: number) => Math.floor(id / 2) % 3;
    const byShard = {
      choose: (servers) =>
        servers.find(({ metadata }) => metadata.group === GROUPS[shardOf(current)]) ?? servers[0],
    };

    it.each<[string, ClientOptions, (group: string) => object | undefined]>([
      ['match', {}, (group) => ({ match: { group } })],
      ['prefer', {}, (group) => ({ prefer: { group } })],
      ['an own rule', { rule: { useValue: byShard } }, () => undefined],
    ])('when a shard that %s chose answers 404', async (_, options, askFor) => {
      const { records, changes } = await remove(
        options,
        (id) => askFor(GROUPS[shardOf(id)]),
        (server) => (server === 0 ? 404 : 200),
      );
      for (const shard of [0, 1, 2])
        expect(serversOf(records.filter(({ call }) => shardOf(call.id) === shard))).toEqual([
          shard,
        ]);
      expect(changes).toEqual([]);
    });

    it('when one key gets 429', async () => {
      const keyOf = (id: number) => (id % 3 === 0 ? 'hot' : `key${id % 20}`);
      const { records, changes } = await remove(
        { rule: 'ConsistentHashRule' },
        (id) => ({ key: keyOf(id) }),
        (_, { id }) => (keyOf(id) === 'hot' ? 429 : 200),
      );
      for (const key of new Set(records.map(({ call }) => keyOf(call.id))))
        expect(serversOf(records.filter(({ call }) => keyOf(call.id) === key))).toHaveLength(1);
      expect(changes).toEqual([]);
    });
  });

  it('the first GET that a frozen server leaves waiting is hedged with the others', async () => {
    const frozen = world(3, {
      perSecond: 30,
      durationMs: 10_000,
      routes: [route(10, { timeoutMs: Infinity })],
      faults: [fault({ name: 'frozen' }, 1, 3, Infinity)],
    });
    const { records } = await trace(frozen, ours(), 1);
    expect(lostOf(records)).toBe(0);
    expect(Math.max(...records.map(({ ms }) => ms))).toBeLessThan(5000);
  });

  it('a GET that gets a 503 from the only server is tried once more, after a short pause', async () => {
    const [{ attempts, isServed }] = await script(1, callsAt([0]), inTurn(answer(503)));
    expect([attempts.length, isServed]).toEqual([2, true]);
    const pauseMs = attempts[1].atMs - attempts[0].endedAtMs;
    expect(pauseMs).toBeGreaterThan(0);
    expect(pauseMs).toBeLessThan(1000);
  });
});
