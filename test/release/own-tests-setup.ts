// Runs before each test file of the suite, and acts on those that come from a release.
import path from 'node:path';
import { beforeEach, expect, type RunnerTask } from 'vitest';
import { PRIVATE_TESTS } from './own-tests.mjs';
import { folderOf, RELEASES } from './releases.mjs';

const checkout = path.resolve(import.meta.dirname, '../..');
const testPath = path.relative(checkout, expect.getState().testPath!);
const release = RELEASES.find(({ commit }) => testPath.startsWith(folderOf(commit)));

const namesIn = (task: RunnerTask): string[] =>
  'tasks' in task ? task.tasks.flatMap(namesIn) : [task.fullTestName];

// Tests read their fixtures and docs by relative paths.
process.chdir(path.join(checkout, release ? folderOf(release.commit) : '.'));

if (release) {
  const file = path.relative(folderOf(release.commit), testPath);
  const exceptions = Object.keys(release.exceptions[file] ?? {});
  const leftOut = [...exceptions, ...(PRIVATE_TESTS[file] ?? [])];

  beforeEach(({ task, skip }) => {
    if (leftOut.some((part) => task.fullTestName.includes(part))) skip();
    for (const part of exceptions) {
      if (!namesIn(task.file).some((name) => name.includes(part)))
        throw new Error(`The exception "${part}" names no test of ${file}`);
    }
  });
}
