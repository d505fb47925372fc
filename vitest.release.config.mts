// Runs each release's own tests against the working tree. For one release, or one file:
// npm run test:release -- --project 12bfc1e calls/retries
import fs from 'node:fs/promises';
import path from 'node:path';
import { defineConfig } from 'vitest/config';
import { installWorkingTree, OWN_TESTS, prepareOwnTests } from './test/release/own-tests.mjs';
import { RELEASES } from './test/release/releases.mjs';

// It stays after the run, so that a failed test can be read.
const home = path.resolve('.releases');
await fs.rm(home, { recursive: true, force: true });
await installWorkingTree(home);

const projects = Object.entries(RELEASES).map(async ([commit, exceptions]) => {
  const folder = path.join(home, commit);
  await prepareOwnTests(commit, folder);
  return {
    root: folder,
    test: {
      name: commit,
      include: OWN_TESTS,
      setupFiles: [path.resolve('test/release/own-tests-setup.ts')],
      provide: { release: { folder, exceptions } },
      testTimeout: 30_000,
      hookTimeout: 60_000,
    },
  };
});

export default defineConfig({
  // The slowest suites mostly wait for real servers, so there are more workers than cores.
  test: { projects: await Promise.all(projects), maxWorkers: 3, reporters: ['dot'] },
});
