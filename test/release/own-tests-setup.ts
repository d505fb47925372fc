// Runs before each test file of the suite, and acts on those that come from a release.
import path from 'node:path';
import { afterAll, beforeEach, expect, type RunnerTask } from 'vitest';
import { PRIVATE_TESTS } from './own-tests.mjs';
import { folderOf, RELEASES } from './releases.mjs';

const checkout = process.cwd();
const testPath = path.relative(checkout, expect.getState().testPath!);
const release = RELEASES.find(({ commit }) => testPath.startsWith(folderOf(commit)));

const namesIn = (task: RunnerTask): string[] =>
  'tasks' in task ? task.tasks.flatMap(namesIn) : [task.fullTestName];

if (release) {
  const file = path.relative(folderOf(release.commit), testPath);
  const leftOut = [...Object.keys(release.exceptions[file] ?? {}), ...(PRIVATE_TESTS[file] ?? [])];

  // Its tests read their fixtures and docs by relative paths.
  process.chdir(folderOf(release.commit));
  afterAll(() => process.chdir(checkout));

  beforeEach(({ task, skip }) => {
    for (const part of leftOut) {
      if (task.fullTestName.includes(part)) skip();
      if (!namesIn(task.file).some((name) => name.includes(part)))
        throw new Error(`The exception "${part}" names no test of ${file}`);
    }
  });
}
