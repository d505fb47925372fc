import { existsSync } from 'node:fs';
import path from 'node:path';
import ts from 'typescript';
import { describe, expect, it } from 'vitest';
import { ENTRY_POINTS, manifest } from '../support/manifest';
import { createProgram } from './compiler';

describe('the entry points', () => {
  // Whatever is exported must keep working for good. To change the list on purpose:
  //   npm run test:project -- exports --update
  it('export exactly what public-api.txt lists', { timeout: 180_000 }, async () => {
    // Only names are wanted, so nothing but our own files is read.
    const sources = ts.sys.readDirectory('libs', ['.ts'], ['**/*.spec.ts']);
    const program = createProgram(sources, { noResolve: true, noLib: true, types: [] });
    const checker = program.getTypeChecker();
    const sections = [];
    for (const { specifier, source } of ENTRY_POINTS) {
      const module = checker.getSymbolAtLocation(program.getSourceFile(source)!)!;
      const declared = checker.getExportsOfModule(module).map(({ name }) => name);
      const values = Object.keys(await import(path.resolve(source)));
      const lines = [
        ...values.sort().map((name) => `  value ${name}\n`),
        ...declared
          .filter((name) => !values.includes(name))
          .sort()
          .map((name) => `  type  ${name}\n`),
      ];
      sections.push(`${specifier}\n${lines.join('')}`);
    }
    await expect(sections.join('\n')).toMatchFileSnapshot('public-api.txt');
  });

  it('each have a source for every target', () => {
    const targets = Object.values<any>(manifest.exports).flatMap((target) =>
      typeof target === 'string' ? target : Object.values<string>(target),
    );
    const sources = targets.map((target) => target.replace('./dist/', '').replace(/js$/, 'ts'));
    expect(sources.filter((source) => !existsSync(source))).toEqual([]);
  });

  it('each have types under node10 resolution, which ignores "exports"', () => {
    const declarationOf = (source: string) => `./dist/${source.replace(/ts$/, 'd.ts')}`;
    const [main, ...others] = ENTRY_POINTS;
    expect(manifest.types).toBe(declarationOf(main!.source));
    expect(manifest.typesVersions['*']).toEqual(
      Object.fromEntries(
        others.map(({ specifier, source }) => [specifier.split('/')[1], [declarationOf(source)]]),
      ),
    );
  });
});
