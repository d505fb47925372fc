import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import { createRequire } from 'node:module';
import path from 'node:path';
import type * as today from 'nestjs-ribbon';

/** The one that today's code is compared with. */
export const RELEASE = 'bbe86fd';

/** The package's main entry point, of today or of a release. */
export type Package = typeof today;

/** Builds a release from git history, once, and returns its folder. It uses today's npm packages. */
export function buildRelease(commit: string): string {
  const folder = path.resolve('.releases', `${commit}-built`);
  if (fs.existsSync(folder)) return folder;
  const draft = `${folder}.${process.pid}`;
  fs.mkdirSync(draft, { recursive: true });
  const archive = execFileSync('git', ['archive', commit], { maxBuffer: Infinity });
  execFileSync('tar', ['-x'], { cwd: draft, input: archive });
  const tsc = [require.resolve('typescript/bin/tsc'), '-p', 'tsconfig.build.json', '--noCheck'];
  execFileSync(process.execPath, tsc, { cwd: draft });
  fs.renameSync(draft, folder);
  return folder;
}

/** Within its own folder, a package is found by its name. */
export function loadRelease<Entry = Package>(folder: string, entry = 'nestjs-ribbon'): Entry {
  return createRequire(path.join(folder, 'package.json'))(entry);
}
