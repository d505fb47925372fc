import fc from 'fast-check';
import { expect, it } from 'vitest';
import type { Fault, Scenario } from './scenario';
import { plainRoundRobin, simulate } from './simulate';
import { fleet } from './table';

const CALLS = 2500;

const choices = fc.record({
  servers: fc.integer({ min: 2, max: 30 }),
  meanMs: fc.constantFrom(1, 10, 100, 1000),
  isSerial: fc.boolean(),
  load: fc.constantFrom(0.2, 0.5, 0.7, 0.85),
  callers: fc.constantFrom(1, 1, 5),
  isPost: fc.boolean(),
  does: fc.constantFrom<Fault['does']>(
    500,
    503,
    429,
    'reset',
    'refuse',
    'hang',
    { times: 3 },
    { times: 10 },
  ),
  share: fc.constantFrom(1, 1, 0.5, 0.1),
  faultyShare: fc.constantFrom(0.1, 0.3, 0.5, 0.8, 1),
  lasts: fc.constantFrom(0.01, 0.05, 0.2, 1),
  seed: fc.integer({ min: 1, max: 1000 }),
});

type Choices = typeof choices extends fc.Arbitrary<infer T> ? T : never;

function scenarioOf(it: Choices): Scenario {
  const { servers, meanMs, isSerial, does, share, callers, isPost } = it;
  const perSecond = (it.load * servers * 1000) / meanMs;
  const seconds = CALLS / perSecond;
  const fault = { does, share, from: 0.2 * seconds, until: (0.2 + it.lasts) * seconds };
  return {
    servers: fleet(servers, Math.ceil(servers * it.faultyShare), fault, { meanMs, isSerial }),
    streams: [{ perSecond, isPost }],
    timeoutMs: 100 * meanMs,
    seconds,
    callers,
  };
}

it('failing over does not drown the few servers that are left', async () => {
  const scenario = {
    servers: fleet(20, 16, { does: 'refuse', from: 2, until: 4 }, { isSerial: true }),
    streams: [{ perSecond: 1700, isPost: true }],
    timeoutMs: 1000,
    seconds: 9,
  };
  const plain = await simulate(scenario, 1, plainRoundRobin);
  expect((await simulate(scenario, 1)).lost).toBeLessThan(plain.lost);
});

it('no fault loses more calls than plain round robin would', { timeout: 120_000 }, async () => {
  const property = fc.asyncProperty(choices, async (chosen) => {
    const scenario = scenarioOf(chosen);
    const ours = await simulate(scenario, chosen.seed);
    const plain = await simulate(scenario, chosen.seed, plainRoundRobin);
    // The two runs do not meet the same draws, so a count may differ by three standard deviations.
    const chance = 3 * Math.sqrt(ours.lost + plain.lost);
    expect(ours.lost).toBeLessThanOrEqual(plain.lost + chance);
  });
  await fc.assert(property, { seed: 12, numRuns: 60, endOnFailure: true });
});
