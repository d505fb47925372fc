import path from 'node:path';
import { globSync } from 'tinyglobby';
import { fingerprinter } from './fingerprints.mjs';
import { OWN_TESTS, sourceReader } from './own-tests.mjs';

/**
 * What the releases in `folders`, oldest first, need not run, because a later one or the working tree
 * runs the same: whole `files`, and the offsets of single `tests` by their file.
 */
export function findRepeats(folders) {
  const repeats = { files: [], tests: new Map() };
  const later = new Set();
  for (const root of ['.', ...folders.toReversed()]) {
    const printsOf = fingerprinter({
      name: root,
      read: sourceReader(root),
      fixtures: fixturesIn(root),
    });
    const specs = globSync(OWN_TESTS, { cwd: root }).map((name) => ({
      file: path.join(root, name),
      ...printsOf(name),
    }));
    for (const { file, whole, tests } of specs) {
      const offsets = tests.filter(({ print }) => later.has(print)).map(({ at }) => at);
      if (later.has(whole)) repeats.files.push(file);
      else if (offsets.length > 0) repeats.tests.set(path.resolve(file), offsets);
    }
    for (const { whole, tests } of specs) {
      later.add(whole);
      for (const { print } of tests) later.add(print);
    }
  }
  return repeats;
}

/** A Vite plugin that skips the repeated tests of a file whose others must run. */
export function skipping({ tests }) {
  const skip = (code, at) => `${code.slice(0, at)}it.skip${code.slice(at + 'it'.length)}`;
  return {
    name: 'skip-repeated-tests',
    enforce: 'pre',
    transform: (code, file) => tests.get(file)?.reduceRight(skip, code),
  };
}

/** The files that a test may read or run by their name, as it cannot import them. */
function fixturesIn(cwd) {
  return globSync('{apps,libs,test}/**/*.{cjs,mjs,json,proto,properties,txt,yaml,yml}', {
    cwd,
  }).sort();
}
