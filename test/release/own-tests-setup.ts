// Runs before each test file of a release.
import path from 'node:path';
import { beforeEach, inject, type RunnerTask } from 'vitest';
import { PRIVATE_TESTS } from './own-tests.mjs';

declare module 'vitest' {
  interface ProvidedContext {
    release: { folder: string; exceptions: Record<string, Record<string, string>> };
  }
}

const { folder, exceptions } = inject('release');

// Its tests read their fixtures and docs by relative paths.
process.chdir(folder);

const namesIn = (task: RunnerTask): string[] =>
  'tasks' in task ? task.tasks.flatMap(namesIn) : [task.fullTestName];

beforeEach(({ task, skip }) => {
  const file = path.relative(folder, task.file.filepath);
  for (const part of [...Object.keys(exceptions[file] ?? {}), ...(PRIVATE_TESTS[file] ?? [])]) {
    if (task.fullTestName.includes(part)) skip();
    if (!namesIn(task.file).some((name) => name.includes(part)))
      throw new Error(`The exception "${part}" names no test of ${file}`);
  }
});
