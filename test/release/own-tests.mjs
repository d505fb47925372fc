import { execFileSync } from 'node:child_process';
import { readFileSync, statSync } from 'node:fs';
import fs from 'node:fs/promises';
import path from 'node:path';
import { globSync } from 'tinyglobby';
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
  'test/observe/dashboard-content.spec.ts': [
    'the last minute',
    'first, and finds any other',
    'shows a frozen server as failing',
  ],
};

/**
 * What plays a server or the time is no part of a program, so the releases get today's. Their own Nacos
 * differs from the real one on clusters and tokens, and the interop suite holds today's to that.
 */
const TODAYS_STAND_INS = [
  'tools/{servers/**,virtual-clock.ts}',
  'test/support/{stand-ins/nacos,fake-clock}.ts',
];

const TESTS_AND_SUPPORT = ['libs/**/*.spec.ts', '{apps,test}/**/*.ts'];

const NAMED_IMPORT = /^import \{([^}]*)\} from '(\.[^']*)';/gm;

/** Installs the working tree's build where the releases find it, as any package. */
export async function installWorkingTree() {
  execFileSync(process.execPath, ['tools/compile.mjs'], { stdio: 'inherit' });
  for (const name of ['package.json', 'dist/libs'])
    await fs.cp(name, path.join('.releases/node_modules/nestjs-ribbon', name), { recursive: true });
}

/** Keeps what an earlier run prepared, unless this file has changed since. */
export async function prepareOwnTests(commit) {
  const folder = folderOf(commit);
  const stamp = path.join(folder, '.prepared-by');
  const recipe = await fs.readFile('test/release/own-tests.mjs', 'utf8');
  if ((await fs.readFile(stamp, 'utf8').catch(() => '')) !== recipe) {
    await fs.rm(folder, { recursive: true, force: true });
    await turnIntoConsumer(commit, folder);
    await fs.writeFile(stamp, recipe);
  }
  const read = sourceReader('.');
  for (const name of globSync(TODAYS_STAND_INS))
    await fs.writeFile(`${folder}/${name}`, read(name));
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

  const read = sourceReader(folder);
  for (const name of globSync(TESTS_AND_SUPPORT, { cwd: folder }))
    await fs.writeFile(path.join(folder, name), read(name));
}

/** Reads the files of the tree at `root`, and its tests as those of a consumer of the package. */
export function sourceReader(root) {
  const entries = entriesByName(readFileSync(`${root}/test/project/public-api.txt`, 'utf8'));
  const tests = new Set(globSync(TESTS_AND_SUPPORT, { cwd: root }));
  return (name) => {
    const file = path.join(root, name);
    if (!statSync(file, { throwIfNoEntry: false })?.isFile()) return undefined;
    const code = readFileSync(file, 'utf8');
    const isInLibs = (from) => path.join(name, '..', from).startsWith('libs/');
    return tests.has(name) ? throughEntries(code, entries, isInLibs) : code;
  };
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
