// Prints what happened in one family of worlds.
import { RELEASE } from '../support/release';
import { printTable, times } from '../support/report';
import { describeWorld } from './describe';
import { drawWorld, type Family } from './families/families';
import type { Score } from './play';
import type { Played, Variant } from './player.worker';
import { summarise } from './summary';

type Name = keyof Played['verdicts'];

const NAMES: Record<Name, string> = {
  today: 'default options',
  release: `release ${RELEASE}`,
  leastConnections: 'least connections',
  roundRobin: 'round robin',
};

const percent = (value: number): string => `${value.toFixed(2)}%`;

function printContenders(family: Family, all: readonly Played[]): void {
  const head = ['calls lost', 'p99', 'bad', 'far worse', 'loss sustained', 'invariant broken'];
  printTable(
    [`${all.length} ${family} worlds`, ...head],
    Object.entries(NAMES).map(([who, name]) => {
      const it = summarise(all.map(({ verdicts }) => verdicts[who as Name]));
      // Where matching round robin is bad, round robin is bad by definition.
      const bad = family === 'shaped' && who === 'roundRobin' ? '' : it.bad;
      const counts = [
        bad,
        family === 'shaped' ? '' : it.farWorse,
        family === 'tight' ? it.sustained : '',
        it.breached,
      ];
      return [name, percent(it.lostPercent), times(it.p99), ...counts.map(String)];
    }),
  );
}

function printVariants(all: readonly Played[]): void {
  const names = new Set(all.flatMap(({ variants }) => Object.keys(variants) as Variant[]));
  printTable(
    ['the defaults, against', 'worlds', 'they lose', 'it loses', 'their p99', 'clearly worse'],
    [...names].map((name) => {
      const verdicts = all.flatMap(({ variants }) => variants[name] ?? []);
      const { lostPercent, peerLostPercent, p99, bad } = summarise(verdicts);
      const losses = [lostPercent, peerLostPercent].map(percent);
      return [name, String(verdicts.length), ...losses, times(p99), String(bad)];
    }),
  );
}

function printBadWorlds(family: Family, all: readonly Played[]): void {
  const figures = ({ lost, p99 }: Score): string => `${lost} lost, p99 ${Math.round(p99)} ms`;
  for (const { seed, verdicts } of all) {
    const { own, peer, harms } = verdicts.today;
    const found = [...harms, ...own.breaches];
    if (found.length === 0) continue;
    const versus = `${figures(own)}; round robin: ${figures(peer)}; ${own.calls} calls`;
    console.log(`World ${seed}: ${found.join(', ')} (${versus})`);
    console.log(`  ${describeWorld(drawWorld(family, seed))}`);
  }
  console.log();
}

export function printFamily(family: Family, all: readonly Played[]): void {
  printContenders(family, all);
  printVariants(all);
  printBadWorlds(family, all);
}
