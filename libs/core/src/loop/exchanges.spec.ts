import { describe, expect, it, onTestFinished } from 'vitest';
import { FakeClock } from '../../../../test/support/fake-clock';
import { LoadBalancer } from '../balancer/load-balancer';
import { type Outcome, rejection } from '../calls/exchange';

const error = new Error('broken');
const OUTCOMES: Record<string, Outcome> = {
  ok: { kind: 'answered', rejected: false, result: 'ok', status: 200 },
  refused: rejection('unsent', error),
  closed: { ...rejection('unsent', error), blameless: true },
  reset: { ...rejection('dropped', error), blameless: true },
};

async function setUp(options = {}) {
  const rule = { choose: (servers) => servers[0] };
  const clock = new FakeClock();
  const init = { name: 'users', listOfServers: 'a,b,c,d,e', rule, clock, random: () => 0 };
  const balancer = await new LoadBalancer({ ...init, ...options }).ready();
  onTestFinished(() => balancer.close());
  const run = (exchange, call = {}) =>
    balancer
      .run({ idempotent: true, replayable: true, onCancel: () => () => {}, ...exchange }, call)
      .catch((thrown) => thrown);
  return { balancer, clock, run };
}

describe('stale connections', () => {
  const once = { idempotent: false };
  const one = { listOfServers: 'a' };
  const two = { listOfServers: 'a,b' };

  it.each([
    ['send what never left to another server', {}, once, 'closed ok', 'ab'],
    ['or to the same, if there is no other', one, once, 'closed ok', 'aa'],
    ['or if the call has no retries', {}, { retry: false }, 'closed closed ok', 'aaa'],
    ['are not borne for ever', {}, { retry: false }, 'closed closed closed', 'aaa'],
    ['nor with retries', one, once, 'closed closed closed closed closed', 'aaaaa'],
    ['cost no attempt', {}, {}, 'reset refused refused ok', 'abcd'],
    ['nor one on the same server', { retry: { sameServer: 1 } }, {}, 'reset refused ok', 'aaa'],
    ['lead to a new connection once there are two', {}, {}, 'reset reset ok', 'abb'],
    ['leave their server worth another try', two, {}, 'reset refused ok', 'aba'],
    ['but only one', two, {}, 'reset refused refused', 'aba'],
    ['do not repeat a write that may have run', {}, once, 'reset', 'a'],
    ['nor a call without retries', {}, { retry: false }, 'reset', 'a'],
    ['nor one with none left', { retry: { nextServer: 0 } }, {}, 'reset', 'a'],
    ['are not what a refusal is', one, {}, 'refused', 'a'],
  ])('%s', async (_, options, call, script, servers) => {
    const { run } = await setUp(options);
    const outcomes = script.split(' ').map((name) => OUTCOMES[name]);
    let tried = '';
    const send = async ({ host }) => outcomes[(tried += host).length - 1] ?? OUTCOMES.ok;
    expect([await run({ send }, call), tried]).toEqual([outcomes.at(-1)!.result, servers]);
  });
});

it.each([
  [800, 800],
  [0, 0],
  [60_000, 100],
])('a pushback of %i ms puts off the attempt on the next server by %i', async (pushbackMs, ms) => {
  const { clock, run } = await setUp({ retry: { backoff: { baseMs: 100 } } });
  const times: number[] = [];
  const busy = { ...OUTCOMES.ok, status: 503, pushbackMs };
  void run({ send: async () => (times.push(clock.now()) === 1 ? busy : OUTCOMES.ok) });
  await clock.advance(1000);
  expect(times[1] - times[0]).toBe(ms);
});

it.each([
  [true, 0],
  [false, 1],
])('a deadline, where the server is at work: %s, counts %i failures', async (atWork, failures) => {
  const { balancer, clock, run } = await setUp({ deadlineMs: 100 });
  const call = run({ send: () => new Promise(() => {}), isAtWork: () => atWork });
  await clock.advance(100);
  expect(await call).toMatchObject({ code: 'ERR_DEADLINE_EXCEEDED' });
  expect(balancer.statsOf('a').failures).toBe(failures);
});

describe('an exchange that breaks its contract', () => {
  const throws = () => {
    throw error;
  };

  it.each([
    ['throws', { send: throws }],
    ['rejects', { send: () => Promise.reject(error) }],
    ['cannot be listened to', { needsSignal: true, onCancel: throws }],
  ])('and %s ends its call, and blames nobody', async (_, exchange) => {
    const { balancer, run } = await setUp();
    expect(await run(exchange)).toBe(error);
    expect(balancer.statsOf('a')).toMatchObject({ requests: 1, inFlight: 0, failures: 0 });
  });
});
