import { readdirSync, readFileSync } from 'node:fs';
import path from 'node:path/posix';
import ts from 'typescript';
import { describe, expect, it } from 'vitest';
import { manifest } from '../support/manifest';

const NEST = ['@nestjs/axios', '@nestjs/common', '@nestjs/core', 'rxjs'];

/** What each lib may import besides itself, Node and the package's plain dependencies. */
const ALLOWED: Record<string, string[]> = {
  base: [],
  core: [],
  discovery: ['libs/core'],
  config: ['libs/core'],
  http: ['libs/core', '@nestjs/axios'],
  nest: ['libs/core', 'libs/discovery', 'libs/config', 'libs/http', ...NEST],
  observe: ['libs/core', 'libs/nest', ...NEST],
};

/** What only the files under one path may import, so that no other entry point loads it. */
const CONFINED: Record<string, string> = {
  'libs/discovery/src/etcd': 'etcd3',
  'libs/discovery/src/zookeeper': 'node-zookeeper-client',
  'libs/http/src/undici': 'undici',
  'libs/observe/src/otel': '@opentelemetry/api',
  'libs/observe/src/terminus': '@nestjs/terminus',
  // axios is a dual package, so everything else takes it from the copy that @nestjs/axios uses.
  'libs/http/src/request-option': 'axios',
};

/** The imports of one source file that run against the design. */
function wrongImports(file: string, source: string) {
  const lib = file.split('/')[1]!;
  const confinedHere = Object.keys(CONFINED).filter((place) => file.startsWith(place));
  const allowed = [
    `libs/${lib}`,
    'libs/base',
    ...ALLOWED[lib]!,
    ...Object.keys(manifest.dependencies),
    ...confinedHere.map((place) => CONFINED[place]!),
  ];
  const { importedFiles, referencedFiles } = ts.preProcessFile(source, true, true);
  return [...importedFiles, ...referencedFiles]
    .map(({ fileName }) => (fileName.startsWith('.') ? path.join(file, '..', fileName) : fileName))
    .filter((target) => {
      if (target.startsWith('node:')) return false;
      const place = Object.keys(CONFINED).find((place) => target.startsWith(place));
      const reachesIn = place && CONFINED[place] !== 'axios' && !confinedHere.includes(place);
      return reachesIn || !allowed.some((prefix) => `${target}/`.startsWith(`${prefix}/`));
    });
}

describe('imports', () => {
  it('have a rule in every lib', () => {
    expect(readdirSync('libs').sort()).toEqual(Object.keys(ALLOWED).sort());
  });

  it.each(Object.keys(ALLOWED))('run one way in %s', (lib) => {
    const files = ts.sys.readDirectory(`libs/${lib}`, ['.ts', '.mts'], ['**/*.spec.ts']);
    expect(files).not.toHaveLength(0);
    const faults = files.flatMap((file) =>
      wrongImports(file, readFileSync(file, 'utf8')).map((target) => `${file} imports ${target}`),
    );
    expect(faults).toEqual([]);
  });

  it.each([
    ['core', "import { a } from '../../nest/src/a';"],
    ['core', "import type { A } from '@nestjs/common';"],
    ['core', "import { a } from '../../../tools/a';"],
    ['discovery', "export * from '../../config/src/a';"],
    ['discovery', "import { Etcd3 } from 'etcd3';"],
    ['config', "const a = await import('../../http/src/a');"],
    ['http', "import axios from 'axios';"],
    ['http', "type A = import('../../nest/src/a').A;"],
    ['nest', "require('../../observe/src/a');"],
    ['nest', "export * from '../../discovery/src/etcd';"],
    ['nest', "import 'fast-check';"],
    ['observe', "import { a } from 'nestjs-ribbon';"],
  ])('are refused in %s for: %s', (lib, source) => {
    expect(wrongImports(`libs/${lib}/src/file.ts`, source)).toHaveLength(1);
  });
});
