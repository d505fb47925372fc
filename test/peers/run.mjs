// Runs the call and transport suites on other versions of Node, axios, undici and Nest than the
// checkout's: `node test/peers/run.mjs [stack...]`. Each stack is installed once, in the user's cache.
import '../../tools/install.mjs';
import { spawnSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import fs from 'node:fs';
import { homedir } from 'node:os';
import path from 'node:path';
import { NEST_STACKS, STACKS as HTTP_STACKS } from './stacks.mjs';

const STACKS = { ...HTTP_STACKS, ...NEST_STACKS };
const CACHE = path.join(process.env.XDG_CACHE_HOME || `${homedir()}/.cache`, 'nestjs-ribbon/peers');

/** Returns the folder that holds these packages. */
function install(dependencies) {
  const manifest = JSON.stringify({ private: true, dependencies });
  const folder = path.join(CACHE, createHash('sha256').update(manifest).digest('hex').slice(0, 16));
  if (fs.existsSync(folder)) return folder;
  console.error(`Installing ${JSON.stringify(dependencies)}...`);
  fs.mkdirSync(CACHE, { recursive: true });
  // Moved into place when it is whole, so that an interrupted install is not taken for one.
  const draft = fs.mkdtempSync(`${folder}-`);
  fs.writeFileSync(path.join(draft, 'package.json'), manifest);
  const flags = [
    '--prefix',
    draft,
    '--ignore-scripts',
    '--no-audit',
    '--no-fund',
    '--loglevel=error',
  ];
  const { status } = spawnSync('npm', ['install', ...flags], { stdio: 'inherit' });
  if (status === 0 && !fs.existsSync(folder)) fs.renameSync(draft, folder);
  fs.rmSync(draft, { recursive: true, force: true });
  if (status !== 0) process.exit(status ?? 1);
  return folder;
}

/** From the package that the npm package `node` would fetch by a script. */
function nodeBinary(version) {
  const { platform, arch } = process;
  const name = `node-${platform === 'darwin' && arch === 'arm64' ? 'bin-' : ''}${platform}-${arch}`;
  return path.join(install({ [name]: version }), 'node_modules', name, 'bin/node');
}

function passes(name, filters) {
  const { node, ...packages } = STACKS[name];
  console.log(`\n--- ${name}: ${JSON.stringify(STACKS[name])}`);
  const env = { ...process.env, STACK: name, STACK_FOLDER: install(packages) };
  const vitest = ['node_modules/vitest/vitest.mjs', 'run', '--project', 'peers'];
  return (
    spawnSync(nodeBinary(node), [...vitest, ...filters], { env, stdio: 'inherit' }).status === 0
  );
}

const asked = process.argv.slice(2).filter((word) => word in STACKS);
// Any other word is for vitest, which fails if it matches no file.
const filters = process.argv.slice(2).filter((word) => !(word in STACKS));
const failed = (asked.length > 0 ? asked : Object.keys(STACKS)).filter(
  (name) => !passes(name, filters),
);
if (failed.length > 0) console.error(`Failed on: ${failed.join(', ')}`);
process.exitCode = failed.length > 0 ? 1 : 0;
