// Runs each release's own tests against the working tree. For one release, or one file:
// npm run test:release -- --project 12bfc1e calls/retries
import fs from 'node:fs/promises';
import path from 'node:path';
import { defineConfig } from 'vitest/config';
import {
  installWorkingTree,
  OWN_TESTS,
  prepareOwnTests,
  repeatedTests,
} from './test/release/own-tests.mjs';
import { RELEASES } from './test/release/releases.mjs';

// It stays after the run, so that a failed test can be read.
const home = path.resolve('.releases');
await fs.rm(home, { recursive: true, force: true });
await installWorkingTree(home);

const folders = RELEASES.map(({ commit }) => path.join(home, commit));
for (const folder of folders) await prepareOwnTests(path.basename(folder), folder);

const projects = RELEASES.map(async ({ commit, exceptions }, at) => {
  const folder = folders[at];
  return {
    root: folder,
    test: {
      name: commit,
      include: OWN_TESTS,
      exclude: await repeatedTests(folder, folders.slice(at + 1)),
      setupFiles: [path.resolve('test/release/own-tests-setup.ts')],
      provide: { release: { folder, exceptions } },
      // A test in history cannot be mended if it fails now and then. A break fails every time.
      retry: 1,
      testTimeout: 30_000,
      hookTimeout: 60_000,
    },
  };
});

export default defineConfig({
  // The slowest suites mostly wait for real servers, so there are more workers than cores.
  test: { projects: await Promise.all(projects), maxWorkers: 3, reporters: ['dot'] },
});
