// One project for each suite. The suite NAME is in test/NAME, and `npm run test:NAME` runs it.
// `npm test` runs `quick`, which is every other test.
import { availableParallelism } from 'node:os';
import { parseArgs } from 'node:util';
import { defineConfig, type ViteUserConfig } from 'vitest/config';

type Settings = NonNullable<ViteUserConfig['test']>;

/** These need more than npm and Debian's servers, or take minutes. */
const SUITES: Record<string, Settings> = {
  browser: { testTimeout: 60_000, expect: { poll: { timeout: 20_000 } } },
  interop: { globalSetup: 'test/interop/setup.ts', testTimeout: 300_000, hookTimeout: 300_000 },
  package: { testTimeout: 180_000, hookTimeout: 600_000 },
};

/**
 * These run other suites' files again, on other packages or as a release had them. They exist only
 * when they are named, so that `vitest run FILE` runs a file once and prepares nothing.
 */
const RERUNS: Record<string, () => Promise<ViteUserConfig>> = {
  peers: async () => (await import('./test/peers/project.mjs')).peersProject(),
  release: async () => (await import('./test/release/project.mjs')).releaseProject(),
};

const QUICK: Settings = {
  include: ['{libs,apps,test}/**/*.spec.ts'],
  exclude: [
    '**/node_modules/**',
    ...Object.keys({ ...SUITES, ...RERUNS }).map((s) => `test/${s}/**`),
  ],
};

function project(name: string, { resolve, test }: ViteUserConfig): ViteUserConfig {
  return {
    resolve: { tsconfigPaths: true, ...resolve },
    test: {
      name,
      include: [`test/${name}/**/*.spec.ts`],
      testTimeout: 30_000,
      hookTimeout: 60_000,
      ...test,
    },
  };
}

const { values } = parseArgs({
  options: { project: { type: 'string', multiple: true } },
  strict: false,
});
const reruns = Object.entries(RERUNS).filter(([name]) => values.project?.includes(name));

export default defineConfig({
  test: {
    projects: [
      project('quick', { test: QUICK }),
      ...Object.entries(SUITES).map(([name, test]) => project(name, { test })),
      ...reruns.map(async ([name, prepare]) => project(name, await prepare())),
    ],
    // The default is one worker on two cores, though the slowest suites mostly wait for real servers.
    maxWorkers: Math.max(2, availableParallelism() - 1),
  },
});
