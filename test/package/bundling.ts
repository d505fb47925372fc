import fs from 'node:fs/promises';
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

/** Minified, with every package inside. An error fails the build; Nest's own code draws warnings. */
export async function bundleWithWebpack(folder: string, entry: string) {
  const output = { path: path.join(folder, '..'), filename: 'webpack.cjs' };
  const settings = JSON.stringify({
    mode: 'production',
    target: 'node',
    entry: `./${entry}`,
    output,
  });
  const externals = `/^(${NESTS_OWN.join('|').replaceAll('/', '\\/')})/`;
  await fs.writeFile(
    path.join(folder, 'webpack.config.cjs'),
    `module.exports = { ...${settings}, externalsType: 'commonjs', externals: ${externals} };`,
  );
  await run(folder, path.join(folder, 'node_modules/.bin/webpack'));
  return path.join(output.path, output.filename);
}
