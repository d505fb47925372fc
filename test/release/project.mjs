import { parseCLI } from 'vitest/node';
import { installWorkingTree, OWN_TESTS, prepareOwnTests } from './own-tests.mjs';
import { folderOf, RELEASES } from './releases.mjs';
import { repeatedTests } from './repeats.mjs';

/** The Vitest project that holds the working tree to each release's types, data and own tests. */
export async function releaseProject() {
  const commits = RELEASES.map(({ commit }) => commit);
  await installWorkingTree();
  for (const commit of commits) await prepareOwnTests(commit);

  const folders = commits.map(folderOf);
  // A file that is asked for by name is run, whoever else has it.
  const { filter } = parseCLI(['vitest', ...process.argv.slice(2)]);
  return {
    test: {
      include: [
        'test/release/*.spec.ts',
        ...folders.flatMap((folder) => OWN_TESTS.map((pattern) => `${folder}/${pattern}`)),
      ],
      exclude: ['**/node_modules/**', ...(filter.length > 0 ? [] : repeatedTests(folders))],
      setupFiles: ['test/release/own-tests-setup.ts'],
      // A test in history cannot be mended if it fails now and then. A break fails every time.
      retry: 1,
    },
  };
}
