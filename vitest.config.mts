// One project for each suite. The suite NAME is in test/NAME, and `npm run test:NAME` runs it.
// `npm test` runs `quick`, which is every other test.
import { availableParallelism } from 'node:os';
import { defineConfig, type ViteUserConfig } from 'vitest/config';
import { parseCLI } from 'vitest/node';
import { BriefReporter } from './test/runner/brief-reporter.mjs';
import { LongestFirst } from './test/runner/longest-first.mjs';
import { sharedWorkers } from './test/runner/shared-workers.mjs';

type Settings = NonNullable<ViteUserConfig['test']>;

const { filter, options } = parseCLI(['vitest', ...process.argv.slice(2)]);
/** Whether whole suites are to run, rather than some files by name. */
const isWhole = filter.length === 0;

/** The simulators' tests sit beside their code, and belong to the suite that they serve. */
const SIMULATIONS = 'apps/bench/**/*.spec.ts';

/** These take minutes, or need more than npm and Debian's servers. */
const SUITES: Record<string, Settings> = {
  balancing: { include: ['test/balancing/**/*.spec.ts', SIMULATIONS], testTimeout: 120_000 },
  browser: { testTimeout: 60_000, expect: { poll: { timeout: 20_000 } } },
  chain: {},
  // Each file needs a Ribbon of its own, and starting its servers takes far longer than loading it.
  interop: {
    isolate: true,
    globalSetup: 'test/interop/setup.ts',
    testTimeout: 300_000,
    hookTimeout: 300_000,
  },
  package: { testTimeout: 180_000, hookTimeout: 600_000 },
  project: {},
  registries: {},
};

/**
 * These run other suites' files again, on other packages or as a release had them. They exist only
 * when they are named, so that `vitest run FILE` runs a file once and prepares nothing.
 */
const RERUNS: Record<string, () => Promise<ViteUserConfig>> = {
  peers: async () => (await import('./test/peers/project.mjs')).peersProject(),
  release: async () => (await import('./test/release/project.mjs')).releaseProject(isWhole),
};

const QUICK: Settings = {
  include: ['{libs,apps,test}/**/*.spec.ts'],
  exclude: [...Object.keys({ ...SUITES, ...RERUNS }).map((name) => `test/${name}/**`), SIMULATIONS],
};

function project(name: string, { resolve, test, ...rest }: ViteUserConfig): ViteUserConfig {
  return {
    ...rest,
    resolve: { tsconfigPaths: true, ...resolve },
    test: {
      name,
      include: [`test/${name}/**/*.spec.ts`],
      pool: sharedWorkers,
      isolate: false,
      testTimeout: 30_000,
      hookTimeout: 60_000,
      // Many tests share few cores, so one on real sockets may miss a time limit. A fault that does not
      // depend on timing fails again, as all chance is seeded.
      retry: 1,
      ...test,
      setupFiles: [test?.setupFiles ?? [], 'test/runner/clean-slate.ts'].flat(),
    },
  };
}

const reruns = Object.entries(RERUNS).filter(([name]) => [options.project].flat().includes(name));

export default defineConfig({
  test: {
    projects: [
      project('quick', { test: QUICK }),
      ...Object.entries(SUITES).map(([name, test]) => project(name, { test })),
      ...reruns.map(async ([name, prepare]) => project(name, await prepare())),
    ],
    // A test waits for sockets and servers about as long as it computes. Past eight workers, each
    // further one spends more on loading Nest than it saves.
    maxWorkers: Math.min(2 * availableParallelism(), 8),
    sequence: { sequencer: LongestFirst },
    reporters: [isWhole ? new BriefReporter() : 'default'],
  },
});
