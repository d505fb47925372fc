import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import fs from 'node:fs/promises';
import path from 'node:path';
import { extractRelease, folderOf } from './releases.mjs';

/** A release's tests that use the package as a program does, through its entry points. */
export const OWN_TESTS = [
  'test/{agents,balancing,calls,guides,microservices,nest,observe,registries,transports}/*.spec.ts',
  'test/properties.spec.ts',
  'libs/core/src/{balancer,calls,filters,health,lists,loop,picking,pings,rules}/*.spec.ts',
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

/** Installs the working tree's build where the releases find it, as any package. */
export async function installWorkingTree() {
  execFileSync(process.execPath, ['tools/compile.mjs'], { stdio: 'inherit' });
  for (const name of ['package.json', 'dist/libs'])
    await fs.cp(name, path.join('.releases/node_modules/nestjs-ribbon', name), { recursive: true });
}

/** Keeps what an earlier run prepared, unless the way to prepare it has changed. */
export async function prepareOwnTests(commit) {
  const folder = path.resolve(folderOf(commit));
  const hash = createHash('sha256').update(folder);
  for (const file of ['test/release/own-tests.mjs', CORRECTED_STAND_IN])
    hash.update(await fs.readFile(file));
  const [stamp, recipe] = [path.join(folder, '.prepared'), hash.digest('hex')];
  if ((await fs.readFile(stamp, 'utf8').catch(() => '')) === recipe) return;
  await fs.rm(folder, { recursive: true, force: true });
  await turnIntoConsumer(commit, folder);
  await fs.writeFile(stamp, recipe);
}

/** Turns a release's checkout into a project that depends on the package, rather than being it. */
async function turnIntoConsumer(commit, folder) {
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
