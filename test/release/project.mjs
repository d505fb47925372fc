import { installWorkingTree, OWN_TESTS, prepareOwnTests } from './own-tests.mjs';
import { folderOf, RELEASES } from './releases.mjs';

/** The Vitest project that holds the working tree to each release's types, data and own tests. */
export async function releaseProject(isWhole) {
  const commits = RELEASES.map(({ commit }) => commit);
  await installWorkingTree();
  for (const commit of commits) await prepareOwnTests(commit);

  const folders = commits.map(folderOf);
  // A file that is asked for by name runs whole, whoever else has its tests.
  const { exclude = [], plugins = [] } = isWhole ? await withoutRepeats(folders) : {};
  return {
    plugins,
    test: {
      include: [
        'test/release/*.spec.ts',
        ...folders.flatMap((folder) => OWN_TESTS.map((pattern) => `${folder}/${pattern}`)),
      ],
      exclude,
      setupFiles: ['test/release/own-tests-setup.ts'],
      // A test in history cannot be mended if it fails now and then. A break fails every time.
      retry: 1,
      // By default a poll waits one second, and so races a connection that closes after just that long.
      expect: { poll: { timeout: 3000 } },
    },
  };
}

async function withoutRepeats(folders) {
  const { findRepeats, skipping } = await import('./repeats.mjs');
  const repeats = findRepeats(folders);
  return { exclude: repeats.files, plugins: [skipping(repeats)] };
}
