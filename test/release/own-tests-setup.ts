// Runs before each test file of a release.
import path from 'node:path';
import { beforeAll, inject, type RunnerTask, type RunnerTestFile } from 'vitest';
import { PRIVATE_TESTS } from './own-tests.mjs';

declare module 'vitest' {
  interface ProvidedContext {
    release: { folder: string; exceptions: Record<string, Record<string, string>> };
  }
}

const { folder, exceptions } = inject('release');

// Its tests read their fixtures and docs by relative paths.
process.chdir(folder);

const testsIn = (task: RunnerTask): RunnerTask[] =>
  'tasks' in task ? task.tasks.flatMap(testsIn) : [task];

// oxlint-disable-next-line no-empty-pattern -- vitest reads the pattern to find fixtures
beforeAll(({}, suite) => {
  const file = path.relative(folder, (suite as RunnerTestFile).filepath);
  for (const name of [...Object.keys(exceptions[file] ?? {}), ...(PRIVATE_TESTS[file] ?? [])]) {
    const tests = testsIn(suite).filter(({ fullTestName }) => fullTestName!.includes(name));
    if (tests.length === 0) throw new Error(`The exception "${name}" names no test of ${file}`);
    for (const test of tests) test.mode = 'skip';
  }
});
