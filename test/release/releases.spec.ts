import 'reflect-metadata';
import { readdirSync, realpathSync } from 'node:fs';
import fs from 'node:fs/promises';
import { tmpdir } from 'node:os';
import path from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import ts from 'typescript';
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import type { Cluster } from '../../tools/servers/cluster';
import { startEtcd } from '../../tools/servers/etcd';
import { startZooKeeper } from '../../tools/servers/zookeeper';
import { createProgram } from '../project/compiler';
import { examplesOf, type Page, pagesIn, typeErrors } from '../support/examples';
import { apiBreaks } from './api-breaks';
import { type Build, buildRelease, buildWorkingTree } from './builds';
import { RELEASES } from './releases.mjs';

const STORES = [
  { entry: 'nestjs-ribbon/etcd', name: 'EtcdRegistry', start: startEtcd },
  { entry: 'nestjs-ribbon/zookeeper', name: 'ZooKeeperRegistry', start: startZooKeeper },
];

/** They are only listed: nothing connects to them. */
const SERVERS = [
  { host: '127.0.0.1', port: 8081 },
  { host: '127.0.0.1', port: 8082, zone: 'eu-1', weight: 3, metadata: { version: '1.10' } },
  { host: 'localhost', port: 8443, secure: true, weight: 0.5, metadata: { 'a.b': 'ü "x"' } },
  { host: '::1', port: 8084, secure: false },
  { host: '127.0.0.1', port: 8085, weight: 0 },
];

const PROPERTIES = path.resolve('test/release/properties');

const BUILD_MS = 600_000;

let home: string;
let current: Build;

beforeAll(async () => {
  home = realpathSync(await fs.mkdtemp(path.join(tmpdir(), 'nestjs-ribbon-release-')));
  current = await buildWorkingTree(path.join(home, 'current'));
}, BUILD_MS);
afterAll(() => fs.rm(home, { recursive: true, force: true }));

const SETTINGS = { retry: 0, timeout: 180_000 };

describe.each(RELEASES)('the release $commit', SETTINGS, ({ commit, changedTypes }) => {
  let release: Build;
  beforeAll(
    async () => void (release = await buildRelease(commit, path.join(home, commit))),
    BUILD_MS,
  );

  it('has every value that it exports still exported', () => {
    const gone = [...release.declarations.keys()].flatMap((entry) =>
      Object.keys(release.load(entry)).filter((name) => current.load(entry)[name] === undefined),
    );
    expect(gone).toEqual([]);
  });

  it('has every member and signature that it declares still declared', () => {
    expect(apiBreaks(release.declarations, current.declarations).sort()).toEqual(
      Object.keys(changedTypes).sort(),
    );
  });

  it('would notice the loss of an option deep in the real declarations', async () => {
    const files = await fs.readdir(path.join(release.folder, 'dist'), { recursive: true });
    const renamed = new Map<string, string>();
    for (const file of files.filter((name) => /\.d\.m?ts$/.test(name))) {
      const text = await fs.readFile(path.join(release.folder, 'dist', file), 'utf8');
      const copy = path.join(release.folder, 'changed', file);
      await fs.mkdir(path.dirname(copy), { recursive: true });
      await fs.writeFile(copy, text.replaceAll('nextServer', 'otherServer'));
    }
    for (const [entry, file] of release.declarations)
      renamed.set(entry, file.replace('/dist/', '/changed/'));
    expect(apiBreaks(release.declarations, renamed)).toContain('RetryOptions.nextServer is gone');
  });

  it('has examples in its docs that still compile', () => {
    const faulty: Page = {
      file: 'faulty.md',
      text: "```ts\nimport { Gone } from 'nestjs-ribbon/core';\n```",
    };
    const pages = [...pagesIn(release.folder), faulty];
    const examples = new Map(pages.flatMap((page) => examplesOf(page, current.folder)));
    // Without `paths`, the package's name leads to what was built, and not to the source.
    const settings = { paths: {}, rootDir: home, noUnusedLocals: false, noUnusedParameters: false };
    const program = createProgram([...examples.keys()], settings, examples);

    expect(examples.size).toBeGreaterThan(30);
    expect(pages.flatMap((page) => typeErrors(program, page, current.folder))).toEqual([
      expect.stringMatching(/^faulty.md:2: .* has no exported member 'Gone'/),
    ]);
  });

  it('has a program that compiles against it, and still does', async () => {
    const code = await fs.readFile(`test/release/programs/${commit}.ts`, 'utf8');
    const files = new Map([release, current].map(({ folder }) => [`${folder}/program.ts`, code]));
    const settings = { paths: {}, rootDir: home };
    const program = createProgram([...files.keys()], settings, files);
    const errors = [...files.keys()].flatMap((file) =>
      ts.getPreEmitDiagnostics(program, program.getSourceFile(file)),
    );
    expect(ts.formatDiagnostics(errors, ts.createCompilerHost({}))).toBe('');
  });

  describe.each(STORES)('with its $name', ({ entry, name, start }) => {
    let cluster: Cluster;
    beforeAll(async () => void (cluster = await start()));
    afterAll(() => cluster?.stop());

    it.each([undefined, 'endpoints', 'curator', 'plum'])(
      'writes records in the layout %s that still read the same',
      async (layout) => {
        const [old, now] = [release, current].map((build) => {
          const registry = new (build.load(entry)[name])({ hosts: cluster.hosts, layout });
          onTestFinished(() => registry.close());
          return registry;
        });
        const service = `users-${layout}`;
        const signal = AbortSignal.timeout(60_000);
        for (const fields of SERVERS) {
          const server = release.load('nestjs-ribbon').createServer(fields);
          await old.register({ service, id: `users-${server.port}`, server }, signal);
        }

        const warn = (message: string) => expect.fail(message);
        const read = async (registry: any) => {
          const servers: any[] = await registry.getServers(service, { signal, warn });
          return servers.map((server) => ({ ...server })).sort((a, b) => a.port - b.port);
        };
        const written = await read(old);
        // plum has no way to write a drained server.
        expect(written).toHaveLength(SERVERS.length - (layout === 'plum' ? 1 : 0));
        expect(await read(now)).toMatchObject(written);
      },
    );
  });

  it.each(readdirSync(PROPERTIES))('reads %s as it is still read', async (file) => {
    const properties = [path.join(PROPERTIES, file)];
    for (const service of ['users', 'order-history']) {
      const unset = await configOf(release, [], service);
      const config = await configOf(release, properties, service);
      // A default may be improved. What a file says may not change.
      const said = differences(config, unset);
      expect(Object.keys(said).length).toBeGreaterThan(2);
      expect(await configOf(current, properties, service)).toMatchObject(said);
    }
  });
});

async function configOf(build: Build, properties: string[], service: string) {
  const { ClientFactory, LoadBalancerModule } = build.load('nestjs-ribbon');
  const app = await build
    .load('@nestjs/core')
    .NestFactory.createApplicationContext(LoadBalancerModule.forRoot({ properties }), {
      logger: false,
      abortOnError: false,
    });
  onTestFinished(() => app.close());
  return app.get(ClientFactory).getClientConfig(service);
}

function differences(config: any, unset: any): any {
  const isPlain = (value: any) => value?.constructor === Object;
  if (!isPlain(config) || !isPlain(unset)) return config;
  return Object.fromEntries(
    Object.keys(config)
      .filter((key) => !isDeepStrictEqual(config[key], unset[key]))
      .map((key) => [key, differences(config[key], unset[key])]),
  );
}
