import { describe, expect, it } from 'vitest';
import { isMet } from '../support/report';
import { type Scenario, stretched, widened } from './scenario';
import { balancer, plainRoundRobin, simulate } from './as-world';
import { type Row, ROWS } from './table';

/** The rows with servers that queue are the dear ones, and are decided long before their end. */
const shortened = (scenario: Scenario) =>
  scenario.seconds === 40 ? { ...scenario, seconds: 12 } : scenario;

async function misses(row: Row, scenario = shortened(row.scenario), contender = balancer()) {
  const results = await row.measure((each) => simulate(each, 7, contender), scenario);
  return results.filter((result) => !isMet(result));
}

describe('with default options', { timeout: 120_000 }, () => {
  const { quietCallers, ...rows } = ROWS;

  it.each(Object.values(rows).map((row) => [row.fault, row] as const))('%s', async (_, row) => {
    expect(await misses(row)).toEqual([]);
  });

  it(`${quietCallers.fault}, but for a known miss`, async () => {
    const missed = await misses(quietCallers);
    expect(missed.map(({ measure }) => measure)).toEqual(['p99 of the second minute']);
    expect(missed[0].value).toBeLessThan(2.5);
  });

  it.each(['oneSlow', 'flaky30', 'frozen'] as const)('%s holds among 2 servers', async (name) => {
    const { servers, ...rest } = ROWS[name].scenario;
    const pair = { ...rest, servers: [servers[0], servers.at(-1)] };
    expect(await misses(ROWS[name], pair)).toEqual([]);
  });

  it('finds 20 slow servers among 200', async () => {
    const scenario = { ...widened(ROWS.oneSlow.scenario, 20), seconds: 5 };
    expect(await misses(ROWS.oneSlow, scenario)).toEqual([]);
  });

  it('relieves a zone that 20 callers share, once they have met its queue', async () => {
    const outcome = await simulate({ ...ROWS.smallZone.scenario, callers: 20 }, 7);
    expect(outcome.during({ from: 20 }).p99).toBeLessThan(100);
    expect(outcome.requests[0]).toBeGreaterThan(outcome.calls.length / 5);
  });

  it('keeps calls in a zone that has slow routes but no queue', async () => {
    const { servers, ...rest } = ROWS.smallZone.scenario;
    const faults = [{ does: { times: 20 }, share: 0.3 }];
    const mixed = servers.map((server) => ({ ...server, isSerial: false, faults }));
    expect(await misses(ROWS.calmZone, { ...rest, servers: mixed })).toEqual([]);
  });

  // Two times do not stretch: the 65 s for which a stalled server's first call is spared, and the
  // minute in which evidence fades. Each costs one row, though far less than round robin loses there.
  it.each([
    [0.1, 'calls lost', 1],
    [100, 'lost', 1.5],
  ])(
    'holds where everything takes %f times as long, but for "%s"',
    async (times, measure, most) => {
      const missed = [];
      for (const row of [ROWS.none, ROWS.oneSlow, ROWS.flaky30, ROWS.frozen, ROWS.all503])
        missed.push(...(await misses(row, stretched(shortened(row.scenario), times))));
      expect(missed.map((it) => it.measure)).toEqual([measure]);
      expect(missed[0].value).toBeLessThanOrEqual(most);
    },
  );
});

it.each(['oneSlow', 'flaky10', 'frozen', 'overload'] as const)(
  'plain round robin misses the row %s',
  async (name) => {
    expect(await misses(ROWS[name], undefined, plainRoundRobin)).not.toEqual([]);
  },
);
