import path from 'node:path';
import { run } from './packing';

/** What Nest itself loads on demand, and so every bundled Nest app has to leave out. */
const NESTS_OWN = [
  '@nestjs/microservices',
  '@nestjs/websockets',
  'class-transformer',
  'class-validator',
];

/** The bundle lies outside `folder`, so that it can find none of the packages installed there. */
export async function bundleWithEsbuild(folder: string, entry: string, flags: string[]) {
  const bundle = path.join(folder, '..', 'esbuild.cjs');
  const externals = NESTS_OWN.map((name) => `--external:${name}`);
  const esbuild = path.join(folder, 'node_modules/.bin/esbuild');
  const settings = ['--bundle', '--platform=node', `--outfile=${bundle}`];
  await run(folder, esbuild, entry, ...settings, ...externals, ...flags);
  return bundle;
}
