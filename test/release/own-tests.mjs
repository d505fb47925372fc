import { execFileSync } from 'node:child_process';
import fs from 'node:fs/promises';
import path from 'node:path';
import { extractRelease } from './releases.mjs';

/** A release's tests that use the package as a program does, through its entry points. */
export const OWN_TESTS = [
  'test/{balancing,calls,guides,nest,observe,registries,transports}/*.spec.ts',
  'test/properties.spec.ts',
  'libs/core/src/{balancer,calls,filters,health,lists,picking,pings,rules}/*.spec.ts',
  'libs/core/src/load-balancer.spec.ts',
  'libs/discovery/src/**/{*-registry,options,registry-*,registration-loop}.spec.ts',
];

/** The few tests in those files that reach a private class or method, as no program can. */
export const PRIVATE_TESTS = {
  'test/calls/connections.spec.ts': [
    'silently dropped cost a GET',
    'a reset of a new connection',
    'the attempt loop learns',
    'it can abandon an attempt',
    'it can tell a signal',
  ],
  'test/observe/dashboard-content.spec.ts': ['the last minute', 'first, and finds any other'],
};

/**
 * A stand-in plays a real server, and is no part of a program. The releases' Nacos differs from the
 * real one on clusters and tokens, so their tests get today's, which the interop suite holds to that.
 */
const CORRECTED_STAND_IN = 'test/support/stand-ins/nacos.ts';

const NAMED_IMPORT = /^import \{([^}]*)\} from '(\.[^']*)';/gm;

/** Installs the working tree's build where the releases in `home` find it, as any package. */
export async function installWorkingTree(home) {
  execFileSync(process.execPath, ['tools/compile.mjs'], { stdio: 'inherit' });
  for (const name of ['package.json', 'dist/libs'])
    await fs.cp(name, path.join(home, 'node_modules/nestjs-ribbon', name), { recursive: true });
}

/** Turns a release's checkout into a project that depends on the package, rather than being it. */
export async function prepareOwnTests(commit, folder) {
  extractRelease(commit, folder);
  await fs.symlink(path.resolve('node_modules'), path.join(folder, 'node_modules'));
  await fs.writeFile(path.join(folder, 'package.json'), '{ "type": "commonjs" }');
  const tsconfig = JSON.parse(await fs.readFile(`${folder}/tsconfig.json`, 'utf8'));
  delete tsconfig.compilerOptions.paths;
  await fs.writeFile(`${folder}/tsconfig.json`, JSON.stringify(tsconfig));
  // Tests that start a process would first compile the release's own source.
  await fs.writeFile(path.join(folder, 'tools/compile.mjs'), '');
  await fs.cp(CORRECTED_STAND_IN, path.join(folder, CORRECTED_STAND_IN));

  const entries = entriesByName(await fs.readFile(`${folder}/test/project/public-api.txt`, 'utf8'));
  for (const name of await sourcesIn(folder)) {
    const file = path.join(folder, name);
    const isInLibs = (from) => path.resolve(file, '..', from).startsWith(path.join(folder, 'libs'));
    await fs.writeFile(file, throughEntries(await fs.readFile(file, 'utf8'), entries, isInLibs));
  }
}

/** The test files that a later release has too, but for their imports. They run only there. */
export async function repeatedTests(folder, laterFolders) {
  const bodyOf = (root, name) =>
    fs.readFile(path.join(root, name), 'utf8').then(
      (code) => code.replace(/^import [^;]*;.*/gm, '').trim(),
      () => undefined,
    );
  const repeated = [];
  for (const name of await sourcesIn(folder)) {
    const [body, ...later] = await Promise.all(
      [folder, ...laterFolders].map((root) => bodyOf(root, name)),
    );
    if (name.endsWith('.spec.ts') && later.includes(body)) repeated.push(name);
  }
  return repeated;
}

/** The tests, and all the code that they share. */
async function sourcesIn(folder) {
  const within = async (top, ending) =>
    (await fs.readdir(path.join(folder, top), { recursive: true }))
      .filter((name) => name.endsWith(ending))
      .map((name) => `${top}/${name}`);
  const lists = [within('libs', '.spec.ts'), within('apps', '.ts'), within('test', '.ts')];
  return (await Promise.all(lists)).flat();
}

/** The entry point of each exported value. */
function entriesByName(publicApi) {
  const entries = new Map();
  for (const [entry, ...lines] of publicApi.split(/\n(?=\S)/).map((part) => part.split('\n'))) {
    for (const line of lines) {
      const [kind, name] = line.trim().split(' ');
      if (kind === 'value') entries.set(name, entry);
    }
  }
  return entries;
}

/**
 * Some tests import a public name straight from its source file, and would test the release against
 * itself. This sends those imports to the entry point, and keeps the line numbers. A private helper,
 * such as `sleep`, still comes from the release's source.
 */
function throughEntries(code, entries, isInLibs) {
  return code.replace(NAMED_IMPORT, (statement, names, from) => {
    if (!isInLibs(from)) return statement;
    const imports = names
      .split(',')
      .map((name) => name.trim())
      .filter((name) => name && !name.startsWith('type '))
      .map((name) => `import { ${name} } from '${entries.get(name.split(' ')[0]) ?? from}';`);
    return imports.join(' ') + statement.replace(/[^\n]/g, '');
  });
}
