import { existsSync, readFileSync } from 'node:fs';
import fs from 'node:fs/promises';
import { tmpdir } from 'node:os';
import path from 'node:path';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { ENTRY_POINTS, manifest } from '../support/manifest';
import { bundleWithEsbuild, bundleWithWebpack } from './bundling';
import { packWorkingTree, run } from './packing';

const OPTIONAL_PEERS = Object.keys(manifest.peerDependenciesMeta);
const OLDEST_AXIOS = `${manifest.peerDependencies.axios.replace('^', '')}.0.0`
  .split('.', 3)
  .join('.');

/** As old as Nest 10. */
const OLD_GRPC = '1.8.22';

/** The one that the README promises. */
const OLDEST_TYPESCRIPT = /TypeScript (\d\.\d)/.exec(readFileSync('README.md', 'utf8'))![1]!;

const CONSUMERS = [
  {
    name: 'Nest 12, ESM, from a tarball',
    nest: 12,
    from: 'tarball',
    type: 'module',
    module: 'nodenext',
    packages: { '@nestjs/axios': '12', axios: '1', typescript: '6' },
  },
  {
    name: 'Nest 11, CommonJS, from a git URL',
    nest: 11,
    from: 'git',
    type: 'commonjs',
    module: 'nodenext',
    packages: {
      '@nestjs/axios': '4',
      axios: '1',
      typescript: '5',
      '@nestjs/testing': '11',
      jest: '30',
      '@jest/globals': '30',
      'ts-jest': '29',
      esbuild: '0.25',
      webpack: '5',
      'webpack-cli': '6',
    },
  },
  {
    name: `Nest 10, CommonJS with node10 resolution, TypeScript ${OLDEST_TYPESCRIPT} and axios ${OLDEST_AXIOS}, from a tarball`,
    nest: 10,
    from: 'tarball',
    type: 'commonjs',
    module: 'commonjs',
    packages: { '@nestjs/axios': '3', axios: OLDEST_AXIOS, typescript: OLDEST_TYPESCRIPT },
  },
] as const;

const MISSING = 'needs a package that is not installed. Run: npm install';
const BY_TEXT = {
  springCloud: 8081,
  eureka: 8081,
  etcd: `RIBBON_REGISTRY (properties[0]): etcd: ${MISSING} etcd3`,
  zookeeper: `registry: ZooKeeper: ${MISSING} --save-exact node-zookeeper-client@1.1.3`,
};

let home: string;
let sources: Awaited<ReturnType<typeof packWorkingTree>>;

beforeAll(async () => {
  home = await fs.mkdtemp(path.join(tmpdir(), 'nestjs-ribbon-package-'));
  sources = await packWorkingTree(home);
});
afterAll(() => fs.rm(home, { recursive: true, force: true }));

it('packs the built libs and nothing else', async () => {
  const files = (await run(home, 'tar', '-tf', sources.tarball)).trim().split('\n');
  const expected = /^package\/(package\.json|LICENSE|README\.md|dist\/libs\/.*\.(m?js|d\.m?ts))$/;
  expect(files).toContain('package/LICENSE');
  expect(files.filter((file) => !expected.test(file) || file.includes('.spec.'))).toEqual([]);
});

it.each(['6', '8'])('installs beside undici %s', async (undici) => {
  const folder = path.join(home, `undici-${undici}`);
  await fs.mkdir(folder);
  await fs.writeFile(
    path.join(folder, 'package.json'),
    JSON.stringify({ dependencies: { undici } }),
  );
  await run(
    folder,
    'npm',
    'install',
    '--package-lock-only',
    '--no-audit',
    '--prefer-offline',
    sources.tarball,
  );
  const { packages } = JSON.parse(
    await fs.readFile(path.join(folder, 'package-lock.json'), 'utf8'),
  );
  expect(packages['node_modules/undici'].version.split('.')[0]).toBe(undici);
  expect(packages).toHaveProperty([`node_modules/${manifest.name}`]);
});

// The tests of one consumer build on each other, as a user's steps do.
describe.each(CONSUMERS.map((consumer) => [consumer.name, consumer] as const))(
  '%s',
  (_, consumer) => {
    const { nest, from, type, module, packages } = consumer;
    let folder: string;
    const node = (...args: string[]) => run(folder, process.execPath, ...args);
    const tsc = (...args: string[]) =>
      node('node_modules/typescript/bin/tsc', '--pretty', 'false', ...args);
    const install = (...specs: string[]) =>
      run(folder, 'npm', 'install', '--no-audit', '--no-fund', '--prefer-offline', ...specs);
    const write = (file: string, json: object) =>
      fs.writeFile(path.join(folder, file), JSON.stringify(json));

    beforeAll(async () => {
      folder = path.join(home, `nest-${nest}`);
      await fs.cp('test/package/app', folder, { recursive: true });
      await write('package.json', {
        private: true,
        type,
        dependencies: {
          '@nestjs/common': `${nest}`,
          '@nestjs/core': `${nest}`,
          '@nestjs/platform-express': `${nest}`,
          '@types/node': '20',
          'reflect-metadata': '0.2',
          rxjs: '7',
          ...packages,
        },
        jest: { preset: 'ts-jest', testRegex: '\\.jest\\.ts$' },
      });
      await write('tsconfig.json', {
        compilerOptions: {
          module,
          // As in a new Nest 10 project.
          target: 'ES2021',
          types: ['node'],
          strict: true,
          skipLibCheck: true,
          isolatedModules: true,
          experimentalDecorators: true,
          emitDecoratorMetadata: true,
          rootDir: '.',
          outDir: 'dist',
        },
        include: ['*.ts'],
        exclude: ['*.jest.ts'],
      });
      await install(sources[from]);
    });

    describe('without the optional peers', () => {
      let result: Record<string, any>;

      it('has none of them installed, so the main entry can load none', () => {
        const isInstalled = (name: string) => existsSync(path.join(folder, 'node_modules', name));
        expect([manifest.name, ...OPTIONAL_PEERS].filter(isInstalled)).toEqual([manifest.name]);
      });

      it('compiles, with the loadBalancer option typed and its wrong keys refused', async () => {
        expect(await tsc()).toBe('');
      });

      it('balances calls, passes over a dead server, and exits by itself', async () => {
        result = JSON.parse(await node('dist/main.js'));
        expect(result).toMatchObject({
          balanced: 'aabb',
          matched: 'bbbb',
          failedOver: 'bbbb',
          notFound: { isAxiosError: true, status: 404, url: 'http://users/missing' },
          noServers: true,
        });
      });

      it("drains before any of the app's providers is destroyed", () => {
        const log: string[] = result.log;
        expect(log.slice(0, 4)).toEqual(['registering', 'registered', 'draining', 'unregistered']);
        expect(log.slice(4).sort()).toEqual(
          ['deep', 'feature', 'global', 'root'].map((place) => `${place} destroyed`),
        );
      });

      it('takes a registry as text, and names a package that it lacks', async () => {
        expect(JSON.parse(await node('dist/by-text.js'))).toEqual(BY_TEXT);
      });

      it('balances an app that exists by one more import, and changes nothing else', async () => {
        const { before, after } = JSON.parse(await node('dist/existing.js'));
        expect(before).toEqual({
          generated: ['not balanced', 'not balanced'],
          registered: ['not balanced', 'not balanced'],
          kept: ['not balanced', 'not balanced'],
          atStartUp: 'not balanced',
          atShutdown: 'not balanced',
          global: 'not balanced',
          outside: ['outside global,intercepted,', 'outside ,,orders'],
        });
        expect(after).toEqual({
          ...before,
          generated: ['a global,intercepted,', 'b global,intercepted,'],
          registered: ['a ,,orders', 'b ,,orders'],
          kept: ['a global,intercepted,', 'b global,intercepted,'],
          atStartUp: expect.stringMatching(/^[ab] global,/),
          atShutdown: expect.stringMatching(/^[ab] global,intercepted,$/),
        });
      });

      if ('jest' in packages) {
        it('passes its Jest tests', async () => {
          await node('node_modules/jest/bin/jest.js', '--json', '--outputFile=jest.json');
          const summary = JSON.parse(await fs.readFile(path.join(folder, 'jest.json'), 'utf8'));
          expect(summary).toMatchObject({ numPassedTests: 2, numFailedTests: 0 });
        });
      }

      if ('esbuild' in packages) {
        it.each([['--minify'], ['--minify --keep-names']])(
          'is the same app when bundled by esbuild %s',
          async (flags) => {
            const plain = JSON.parse(await node('dist/observed.js'));
            const bundle = await bundleWithEsbuild(folder, 'dist/observed.js', flags.split(' '));
            const bundled = JSON.parse(await run(home, process.execPath, bundle));

            expect(plain.script).toContain('setInterval');
            expect(bundled.script).toBe(plain.script);
            expect(bundled.policy).toBe(plain.policy);
            expect(bundled.rules).toEqual(['PeakEwmaRule']);
          },
        );

        it.each([
          ['esbuild', () => bundleWithEsbuild(folder, 'dist/by-text.js', ['--minify'])],
          ['webpack', () => bundleWithWebpack(folder, 'dist/by-text.js')],
        ])('does the same with a registry as text when bundled by %s', async (_, bundle) => {
          expect(JSON.parse(await run(home, process.execPath, await bundle()))).toEqual(BY_TEXT);
        });
      }
    });

    describe('with the optional peers', () => {
      beforeAll(async () => {
        const ranges = {
          ...manifest.devDependencies,
          '@nestjs/terminus': nest,
          '@nestjs/microservices': nest,
          ...(nest === 10 && { '@grpc/grpc-js': OLD_GRPC }),
        };
        const names = [...OPTIONAL_PEERS, '@grpc/proto-loader'];
        await install(...names.map((name) => `${name}@${ranges[name]}`));
      });

      it('balances TCP and gRPC, whose providers register and drain, and exits by itself', async () => {
        await write('rpc/tsconfig.json', { extends: '../tsconfig.json', include: ['main.ts'] });
        expect(await tsc('-p', 'rpc')).toBe('');
        for (const name of ['tcp', 'grpc']) {
          expect(JSON.parse(await node('dist/rpc/main.js', name))).toEqual({
            answers: [name, name, name],
            listed: 1,
            whileDraining: name,
          });
        }
      });

      it('loads every entry point, with the same values by import and by require', async () => {
        for (const { specifier } of ENTRY_POINTS)
          expect(await node('load-entry.mjs', specifier)).toBe('');
      });

      it('finds no fault in the declarations of any entry point', async () => {
        const exports = ENTRY_POINTS.map(
          ({ specifier }, index) => `export * as entry${index} from '${specifier}';\n`,
        );
        await fs.writeFile(path.join(folder, 'entries.ts'), exports.join(''));
        const output = await tsc('--noEmit', '--skipLibCheck', 'false').catch((error) => {
          expect(error.cause.stdout).toMatch(/error TS/);
          return error.cause.stdout as string;
        });
        // Faults in other packages' declarations are not ours to mend.
        const isOurs = (line: string) =>
          !line.startsWith('node_modules/') || line.startsWith(`node_modules/${manifest.name}/`);
        expect(output.split('\n').filter((line) => /error TS/.test(line) && isOurs(line))).toEqual(
          [],
        );
      });
    });
  },
);
