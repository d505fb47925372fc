import { readFileSync } from 'node:fs';
import fs from 'node:fs/promises';
import { createRequire } from 'node:module';
import path from 'node:path';
import { run } from '../package/packing';
import { extractRelease } from './releases.mjs';

/** One version of the package, built as it is packed. */
export interface Build {
  readonly folder: string;
  /** The declaration file of each entry point, by what users import. */
  readonly declarations: ReadonlyMap<string, string>;
  load(specifier: string): any;
}

export async function buildRelease(commit: string, folder: string) {
  extractRelease(commit, folder);
  return build(folder);
}

export async function buildWorkingTree(folder: string) {
  for (const name of ['libs', 'package.json', 'tsconfig.json', 'tsconfig.build.json'])
    await fs.cp(name, path.join(folder, name), { recursive: true });
  return build(folder);
}

async function build(folder: string): Promise<Build> {
  await fs.symlink(path.resolve('node_modules'), path.join(folder, 'node_modules'));
  // A release need not pass the checks of a compiler that came after it.
  const tsc = ['node_modules/typescript/bin/tsc', '-p', 'tsconfig.build.json', '--noCheck'];
  await run(folder, process.execPath, ...tsc);

  const manifest = path.join(folder, 'package.json');
  const { name, exports } = JSON.parse(readFileSync(manifest, 'utf8'));
  // Within its own folder, a package is found by its name.
  const load = createRequire(manifest);
  const specifiers = Object.keys(exports)
    .filter((subpath) => subpath !== './package.json')
    .map((subpath) => name + subpath.slice(1));
  const declarationOf = (specifier: string) => load.resolve(specifier).replace(/js$/, 'd.ts');
  return { folder, load, declarations: new Map(specifiers.map((s) => [s, declarationOf(s)])) };
}
