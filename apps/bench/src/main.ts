import 'reflect-metadata';
import { availableParallelism, cpus } from 'node:os';
import { measureChain } from './chain/section';
import { measureCpu } from './cpu/section';
import { compareWithProxies } from './faults/comparison';
import { measureFaults } from './faults/section';
import { measureGrowth } from './growth/section';
import { withCoresAwake } from './latency/cores-awake';
import { measureHedging } from './latency/hedging';
import { measureMemory } from './memory/section';
import { measureRouting } from './routing/section';
import { measureRpc } from './rpc/section';
import { figureOf, isMet, printTable, type Result } from './support/report';
import { reportingSteal } from './support/steal';
import { runProgram } from './support/worker';
import { measureWorlds } from './worlds/section';

async function measureDiscovery(): Promise<Result[]> {
  const code = await runProgram(require.resolve('./discovery/main'));
  return [{ measure: 'exit code of the discovery section', value: code, limit: 0, unit: '' }];
}

const SECTIONS = new Map<string, () => Promise<Result[]>>([
  ['worlds', measureWorlds],
  ['faults', measureFaults],
  ['proxies', () => withCoresAwake(compareWithProxies)],
  ['hedging', () => withCoresAwake(measureHedging)],
  ['chain', measureChain],
  ['cpu', measureCpu],
  ['routing', measureRouting],
  ['rpc', measureRpc],
  ['growth', measureGrowth],
  ['memory', measureMemory],
  ['discovery', measureDiscovery],
]);

async function main(asked: string[]): Promise<number> {
  const known = [...SECTIONS.keys()];
  const unknown = asked.find((name) => !SECTIONS.has(name));
  if (unknown !== undefined) {
    console.error(`There is no section "${unknown}". Choose from: ${known.join(', ')}`);
    return 2;
  }
  // A plain HttpService would send its loopback calls to the proxy.
  for (const name of Object.keys(process.env)) if (/_proxy$/i.test(name)) delete process.env[name];

  console.log(`Node ${process.version}, ${availableParallelism()} cores of ${cpus()[0]?.model}`);
  const results: Result[] = [];
  for (const name of asked.length > 0 ? asked : known) {
    console.log(`\n## ${name}\n`);
    results.push(...(await reportingSteal(SECTIONS.get(name)!)));
  }
  const targets = results.filter(({ limit }) => limit < Infinity);
  console.log('\n## targets\n');
  printTable(
    ['measure', 'result', 'at most', ''],
    targets.map((result) => [
      result.measure,
      figureOf(result),
      `${result.limit}${result.unit}`,
      isMet(result) ? 'met' : 'MISSED',
    ]),
  );
  return results.every(isMet) ? 0 : 1;
}

main(process.argv.slice(2)).then(
  (code) => (process.exitCode = code),
  (error: Error) => {
    // Printed whole, an error of axios's runs to thousands of lines.
    console.error(error.stack);
    process.exit(1);
  },
);
