// What the defaults must achieve in each family of worlds.
import { RELEASE } from '../support/release';
import type { Result } from '../support/report';
import type { Family } from './families/families';
import type { Summary } from './summary';

/** The defaults were developed on seeds below 10,000. Tuning them on these would spoil the report. */
export const SEEDS = Array.from({ length: 300 }, (_, at) => 300_001 + at);

/**
 * What a bare model of the four mechanisms, with no breaker, keys or options, achieved on those
 * seeds. It is not part of the project, so its figures hold only while the worlds stay as they are.
 */
const MODEL: Record<Family, Pick<Summary, 'lostPercent' | 'bad'>> = {
  plain: { lostPercent: 4.521, bad: 7 },
  shaped: { lostPercent: 2.071, bad: 14 },
  tight: { lostPercent: 0.809, bad: 42 },
};

type Target = [measure: string, value: number, limit: number, unit?: string];

const OWN_TARGETS: Record<Family, (today: Summary, release: Summary) => Target[]> = {
  plain: (today, release) => [
    [`calls lost, over ${RELEASE}`, today.lostPercent / release.lostPercent, 1, 'x'],
    [`bad worlds, beside ${RELEASE}`, today.bad, release.bad],
    ['bad worlds', (100 * today.bad) / SEEDS.length, 1, '%'],
    ['worlds far worse than round robin', today.farWorse, 0],
  ],
  shaped: (today, release) => [
    [`calls lost, over ${RELEASE}`, today.lostPercent / release.lostPercent, 0.5, 'x'],
  ],
  tight: (today) => [
    ['calls lost beyond round robin', today.lostPercent - today.peerLostPercent, 0.7, ' points'],
    ['worlds in which a loss sustains itself', today.sustained, 0],
  ],
};

export function targetsOf(family: Family, today: Summary, release: Summary): Result[] {
  const targets: Target[] = [
    ...OWN_TARGETS[family](today, release),
    ['calls lost, beside the model', today.lostPercent, MODEL[family].lostPercent, '%'],
    ['bad worlds, beside the model', today.bad, MODEL[family].bad],
    ['worlds with a broken invariant', today.breached, 0],
  ];
  return targets.map(([measure, value, limit, unit = '']) => ({
    measure: `${family}: ${measure}`,
    value,
    limit,
    unit,
  }));
}
