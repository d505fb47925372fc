import fc from 'fast-check';
import { NoServersAvailableError, type Server } from 'nestjs-ribbon/core';
import { describe, expect, it } from 'vitest';
import { refused, server, startBalancer, status } from '../support/balancer';
import { EVERY_FILTER, EVERY_RULE } from '../support/every-part';
import { FakeClock, seededRandom, settle } from '../support/fake-clock';

const HOSTS = ['a', 'b', 'c', 'd', 'e', 'f'];
const host = fc.constantFrom(...HOSTS);
const version = fc.constantFrom('1', '2');
const sometimes = <T>(value: fc.Arbitrary<T>) => fc.option(value, { nil: undefined, freq: 2 });

const listed = fc
  .record({
    host,
    zone: fc.constantFrom('east', 'EAST', 'west', 'north', undefined),
    weight: fc.constantFrom(1, 1, 0.25, 3, 0),
    metadata: fc.record({ version }),
  })
  .map((fields) => server(fields.host, fields));
const list = fc.uniqueArray(listed, { selector: ({ id }) => id, maxLength: 6 });

const OUTCOMES = {
  ok: () => status(200),
  busy: () => status(503),
  refused: () => Promise.reject(refused()),
  mistake: () => Promise.reject(new TypeError('a bug of the caller')),
};
const outcome = fc.constantFrom('ok', 'busy', 'refused', 'refused', 'mistake');

const step = fc.oneof(
  fc.record({ kind: fc.constant('list'), list }),
  fc.record({ kind: fc.constant('ping'), host, alive: fc.boolean() }),
  fc.record({ kind: fc.constant('mark'), host }),
  fc.record({ kind: fc.constant('wait'), ms: fc.constantFrom(300, 10_000, 10_000, 31_000) }),
  {
    weight: 3,
    arbitrary: fc.record({
      kind: fc.constant('call'),
      count: fc.integer({ min: 1, max: 8 }),
      key: sometimes(host),
      match: sometimes(fc.record({ version })),
    }),
  },
  {
    weight: 3,
    arbitrary: fc.record({ kind: fc.constant('end'), hosts: fc.subarray(HOSTS), outcome }),
  },
);

const history = fc.record({
  seed: fc.nat(),
  slowStartMs: sometimes(fc.constant(20_000)),
  first: list,
  steps: fc.array(step, { minLength: 10, maxLength: 40, size: 'max' }),
});

type History = typeof history extends fc.Arbitrary<infer T> ? T : never;

interface OpenAttempt {
  host: string;
  end: (outcome: unknown) => void;
}

/** Plays a history, and checks each pick against a model. Returns the states that servers were in. */
async function play(rule: string, filter: string, { seed, slowStartMs, first, steps }: History) {
  const tools = { clock: new FakeClock(), random: seededRandom(seed) };
  const dead = new Set<string>();
  /** What the balancer has been told of each host. */
  const verdicts = new Map<string, boolean>();
  const isAlive = ({ host }: Server) => verdicts.set(host, !dead.has(host)).get(host)!;
  const { balancer, list, clock, events, describe } = await startBalancer(first, {
    ...tools,
    slowStartMs,
    rule: EVERY_RULE[rule](tools),
    filter: EVERY_FILTER[filter](tools),
    ping: { isAlive },
  });
  const open = new Set<OpenAttempt>();
  const calls: Promise<unknown>[] = [];
  const faults: unknown[] = [];

  const listed = () => list.servers as Server[];
  const isReachable = ({ id }: Server) => balancer.getReachableServers().some((s) => s.id === id);
  const isLeftWaiting = ({ host }: Server) => ['slow', 'stalled'].includes(describe(host).cause!);
  const allowed = (match?: { version: string }) =>
    listed()
      .filter(({ zone }) => !filter.includes('exclusive') || zone?.toLowerCase() === 'east')
      .filter(({ metadata }) => !match || metadata.version === match.version);

  function checkPick(picked: Server, candidates: Server[], isProbe = false) {
    expect(candidates).toContainEqual(picked);
    if (!isProbe && candidates.some(isReachable)) expect(isReachable(picked)).toBe(true);
  }

  function call({ key, match }: { key?: string; match?: { version: string } }) {
    const tried: string[] = [];
    const attempt = (picked: Server) => {
      try {
        const isOnly = allowed(match).length === 1 && tried.length === 1;
        const untried = allowed(match).filter(({ id }) => isOnly || !tried.includes(id));
        checkPick(
          picked,
          untried,
          describe(picked.host).state === 'half-open' || isLeftWaiting(picked),
        );
      } catch (fault) {
        faults.push(fault);
      }
      tried.push(picked.id);
      return new Promise((end) => open.add({ host: picked.host, end }));
    };
    const isPossible = allowed(match).length > 0;
    return balancer.execute(attempt, { key, match, idempotent: true }).catch((error) => {
      if (tried.length > 0) return;
      if (isPossible || !(error instanceof NoServersAvailableError)) faults.push(error);
    });
  }

  async function end(attempts: OpenAttempt[], outcome: string) {
    for (const attempt of attempts) {
      open.delete(attempt);
      attempt.end(OUTCOMES[outcome]());
      await settle();
    }
    // The only server gets its second attempt after a pause.
    if (outcome === 'busy') await clock.advance(100);
  }

  function checkState() {
    if (faults.length > 0) throw faults[0];
    for (const each of listed()) {
      const { inFlight, consecutiveFailures, zone } = balancer.statsOf(each);
      const onIt = (hosts: string[]) => [...open].filter((a) => hosts.includes(a.host)).length;
      const peers = balancer
        .getReachableServers()
        .filter((other) => other.zone?.toLowerCase() === each.zone?.toLowerCase())
        .map(({ host }) => host);
      expect([inFlight, zone.load]).toEqual([onIt([each.host]), onIt(peers) / (peers.length || 1)]);
      const isUp = each.weight > 0 && verdicts.get(each.host) === true;
      // Calls that a history leaves open while others end make their server an outlier.
      const isSuspect = consecutiveFailures >= 3 || isLeftWaiting(each);
      if (!isUp || !isSuspect) expect(isReachable(each)).toBe(isUp);
    }
    if (allowed().length > 0) checkPick(balancer.chooseServer(), allowed());
    else expect(() => balancer.chooseServer()).toThrow(NoServersAvailableError);
  }

  for (const step of steps) {
    if (step.kind === 'list') await list.set(step.list);
    if (step.kind === 'wait') await clock.advance(step.ms);
    if (step.kind === 'ping') dead[step.alive ? 'delete' : 'add'](step.host);
    if (step.kind === 'end')
      await end(
        [...open].filter((a) => step.hosts.includes(a.host)),
        step.outcome,
      );
    if (step.kind === 'mark') {
      balancer.markServerDown(step.host);
      verdicts.set(step.host, false);
    }
    for (let left = step.kind === 'call' ? step.count : 0; left > 0; left--) {
      calls.push(call(step as never));
      await settle();
    }
    checkState();
  }

  await end([...open], 'ok');
  await Promise.all(calls);
  checkState();
  expect(HOSTS.map((host) => balancer.statsOf(host).inFlight)).toEqual([0, 0, 0, 0, 0, 0]);
  expect(events.filter(({ type }) => type === 'part-failed')).toEqual([]);
  balancer.close();
  expect(clock.pendingTimers).toBe(0);
  return events.flatMap((event) => (event.type === 'server-state' ? event.state : []));
}

describe('over random histories of lists, pings and outcomes', () => {
  const numRuns = Number(process.env.HISTORIES ?? 6);

  it.each(Object.keys(EVERY_RULE).map((rule, index) => [rule, index] as const))(
    '%s, behind each filter, picks a listed server, a healthy one if any, and counts every call',
    async (rule, index) => {
      const states = new Set<string>();
      for (const [offset, filter] of Object.keys(EVERY_FILTER).entries()) {
        const holds = fc.asyncProperty(history, async (given) => {
          for (const state of await play(rule, filter, given)) states.add(state);
        });
        await fc.assert(holds, { seed: index * 100 + offset, numRuns });
      }
      // Or the histories were too tame to prove anything.
      expect([...states]).toEqual(expect.arrayContaining(['down', 'drained', 'open', 'half-open']));
    },
  );
});
