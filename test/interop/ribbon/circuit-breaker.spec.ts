import { describe, expect, it } from 'vitest';
import { FEWEST_CASES, ribbon } from './compare';
import { ourBlackouts } from './ours';
import { generate, type History } from './situation';

const times = (count: number, outcome: string) => Array<string>(count).fill(outcome);

describe('the circuit breaker', () => {
  const cases = generate<History>(9, 150, (draw) => ({
    breaker: {
      failureThreshold: draw(undefined, undefined, 1, 2, 5),
      baseMs: draw(undefined, undefined, 1000, 7000),
      maxMs: draw(undefined, undefined, 10_000, 60_000),
    },
    outcomes: Array.from({ length: 16 }, () =>
      draw('ECONNREFUSED', 'ECONNREFUSED', 'ECONNRESET', 'ETIMEDOUT', draw('200', '404')),
    ),
  })).map((history) => ({ history, ribbonBlackouts: ribbon.blackouts(history) }));

  it(`agrees: the blackout after each call, to the millisecond (${cases.length} cases)`, async () => {
    const steps = { closed: 0, opened: 0, lengthened: 0, atMaximum: 0, reset: 0 };
    for (const { history, ribbonBlackouts } of cases) {
      const blackouts = await ribbonBlackouts();
      expect(await ourBlackouts(history, { healthLasts: true }), JSON.stringify(history)).toEqual(
        blackouts,
      );
      blackouts.forEach((blackout, index) => {
        const last = blackouts[index - 1];
        if (!last) steps[blackout ? 'opened' : 'closed']++;
        else if (!blackout) steps.reset++;
        else steps[blackout > last ? 'lengthened' : 'atMaximum']++;
      });
    }
    for (const [step, count] of Object.entries(steps)) {
      expect(count, step).toBeGreaterThanOrEqual(FEWEST_CASES);
    }
  });

  function differs(title: string, history: Omit<History, 'breaker'>, expected: object) {
    const ribbonBlackouts = ribbon.blackouts({ breaker: {}, ...history });
    it(`differs: ${title}`, async () => {
      const ours = await ourBlackouts({ breaker: {}, ...history });
      expect({ ours: ours.at(-1), ribbon: (await ribbonBlackouts()).at(-1) }).toEqual(expected);
    });
  }

  differs(
    'Ribbon never opens for a host name that does not resolve',
    { outcomes: times(3, 'ENOTFOUND') },
    { ours: 10_000, ribbon: 0 },
  );
  differs(
    'in Ribbon, such a name also wipes out earlier failures',
    { outcomes: ['ECONNREFUSED', 'ECONNREFUSED', 'ENOTFOUND', 'ECONNREFUSED'] },
    { ours: 20_000, ribbon: 0 },
  );
  differs(
    'in Ribbon, one success resets the blackout',
    { outcomes: [...times(3, 'ECONNRESET'), '200', ...times(3, 'ECONNRESET')] },
    { ours: 20_000, ribbon: 10_000 },
  );
  differs(
    'Ribbon never opens for 5xx answers',
    { outcomes: times(5, '500') },
    { ours: 10_000, ribbon: 0 },
  );
  differs(
    'in Ribbon, calls that fail together each lengthen the blackout',
    { outcomes: times(5, 'ECONNRESET'), together: true },
    { ours: 10_000, ribbon: 30_000 },
  );
});
