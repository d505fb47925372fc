import { readdirSync, readFileSync } from 'node:fs';
import path from 'node:path/posix';
import ts from 'typescript';
import { describe, expect, it } from 'vitest';
import { manifest } from '../support/manifest';

const NEST = ['@nestjs/axios', '@nestjs/common', '@nestjs/core', 'rxjs'];

const doorsOf = (...libs: string[]) => libs.map((lib) => `libs/${lib}/src/door`);

/** What each lib may import besides itself, Node and the package's plain dependencies. */
const ALLOWED: Record<string, string[]> = {
  base: [],
  core: doorsOf('base'),
  discovery: doorsOf('base', 'core'),
  config: [...doorsOf('base', 'core', 'discovery'), '@nestjs/common'],
  http: [...doorsOf('base', 'core'), '@nestjs/axios'],
  nest: [...doorsOf('base', 'core', 'discovery', 'config', 'http'), ...NEST],
  microservices: [
    ...doorsOf('base', 'core', 'nest'),
    ...NEST,
    '@nestjs/microservices',
    '@grpc/grpc-js',
  ],
  observe: [...doorsOf('base', 'core', 'nest'), ...NEST],
};

/** The root entry point passes on core's, and the types that axios's requests gain. */
const ROOT_ENTRY = {
  file: 'libs/nest/src/index.ts',
  may: ['libs/core/src', 'libs/http/src/request-option'],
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

/** It makes any registry from text. Each loads its package only when it is constructed. */
const BY_KIND = 'libs/discovery/src/by-kind.ts';

/** It loads that package only on an older Nest, which has loaded it already. */
const OLDER_NEST = {
  file: 'libs/nest/src/propagation/rpc-servers.ts',
  may: '@nestjs/microservices',
};

/** Folders of the core. Each reads the samples and the one signal of trouble. */
const MECHANISMS = ['rules', 'weighing', 'retrying', 'limiting', 'breaking', 'zones'];

/** The imports of one source file that run against the design. */
function wrongImports(file: string, source: string) {
  const lib = file.split('/')[1]!;
  const confinedHere = Object.keys(CONFINED).filter((place) => file.startsWith(place));
  const allowed = [
    `libs/${lib}`,
    ...ALLOWED[lib]!,
    ...Object.keys(manifest.dependencies),
    ...confinedHere.map((place) => CONFINED[place]!),
  ];
  return importsOf(file, source).filter((target) => {
    if (target.startsWith('node:')) return false;
    if (file === ROOT_ENTRY.file && ROOT_ENTRY.may.includes(target)) return false;
    if (file === OLDER_NEST.file && target === OLDER_NEST.may) return false;
    if (file === BY_KIND && target.startsWith('libs/discovery/')) return false;
    const place = Object.keys(CONFINED).find((place) => target.startsWith(place));
    const reachesIn = place && CONFINED[place] !== 'axios' && !confinedHere.includes(place);
    return reachesIn || !allowed.some((prefix) => `${target}/`.startsWith(`${prefix}/`));
  });
}

/** Those of types too. */
function importsOf(file: string, source: string) {
  const { importedFiles, referencedFiles } = ts.preProcessFile(source, true, true);
  return [...importedFiles, ...referencedFiles].map(({ fileName }) =>
    fileName.startsWith('.') ? path.join(file, '..', fileName.replace(/\.js$/, '')) : fileName,
  );
}

/** An import counts as one between the two files or folders that lie side by side above its ends. */
function findCycle(imports: [from: string, to: string][]) {
  const edges = new Map<string, Set<string>>();
  for (const ends of imports) {
    const [from, to] = ends.map((end) => end.split('/')) as [string[], string[]];
    const depth = from.findIndex((name, at) => name !== to[at]) + 1;
    const [a, b] = [from, to].map((names) => names.slice(0, depth).join('/')) as [string, string];
    if (a !== b) edges.set(a, (edges.get(a) ?? new Set()).add(b));
  }
  const cleared = new Set<string>();
  const visit = (place: string, trail: string[]): string[] | undefined => {
    if (trail.includes(place)) return [...trail.slice(trail.indexOf(place)), place];
    if (cleared.has(place)) return undefined;
    for (const next of edges.get(place) ?? []) {
      const cycle = visit(next, [...trail, place]);
      if (cycle) return cycle;
    }
    cleared.add(place);
    return undefined;
  };
  return [...edges.keys()].map((place) => visit(place, [])).find(Boolean);
}

const sourcesIn = (folder: string) =>
  ts.sys.readDirectory(folder, ['.ts', '.mts'], ['**/*.spec.ts']);

describe('imports', () => {
  it('have a rule in every lib', () => {
    expect(readdirSync('libs').sort()).toEqual(Object.keys(ALLOWED).sort());
  });

  it.each(Object.keys(ALLOWED))('run one way in %s', (lib) => {
    const files = sourcesIn(`libs/${lib}`);
    expect(files).not.toHaveLength(0);
    const faults = files.flatMap((file) =>
      wrongImports(file, readFileSync(file, 'utf8')).map((target) => `${file} imports ${target}`),
    );
    expect(faults).toEqual([]);
  });

  it('form no cycle, of files or of folders', () => {
    const imports = sourcesIn('libs').flatMap((file) =>
      importsOf(file, readFileSync(file, 'utf8')).map((to): [string, string] => [
        file.replace(/\.ts$/, ''),
        to,
      ]),
    );
    expect(findCycle(imports)).toBeUndefined();
    expect(
      findCycle([
        ['a/b/x', 'a/c/x'],
        ['a/c/y', 'a/b/y'],
      ]),
    ).toEqual(['a/b', 'a/c', 'a/b']);
  });

  it.each(MECHANISMS)('do not let the mechanism in %s read another, or the loop', (folder) => {
    const others = [...MECHANISMS, 'loop'].filter((it) => it !== folder);
    const files = sourcesIn(`libs/core/src/${folder}`);
    expect(files).not.toHaveLength(0);
    const targets = files.flatMap((file) => importsOf(file, readFileSync(file, 'utf8')));
    expect(targets.filter((it) => others.includes(it.split('/')[3]!))).toEqual([]);
  });

  it.each([
    ['base', "import { a } from '../../core/src/door';"],
    ['core', "import { a } from '../../base/src/messages';"],
    ['nest', "import type { A } from '../../core/src/servers/server';"],
    ['http', "import { a } from '../../core/src';"],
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
