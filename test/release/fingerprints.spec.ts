import { describe, expect, it } from 'vitest';
import { fingerprinter } from './fingerprints.mjs';
import { skipping } from './repeats.mjs';

const FILES = {
  'test/shop.spec.ts': `
    import { describe, it } from 'vitest';
    import { Balancer } from 'nestjs-ribbon';
    import { start as startShop } from './support';
    import { sleep } from '../libs/door';
    const PRICE = 3;
    const SPARE = 4;
    describe.each(['tcp', 'grpc'])('a shop', (kind) => {
      beforeEach(() => open('early'));
      it('sells', () => expect(startShop(kind, new Balancer(), sleep)).toBe(PRICE));
      it('closes', () => expect(SPARE).toBe(4));
    });
    describe('a bank', () => {
      beforeEach(() => open('late'));
      it('lends', () => {});
    });`,
  'test/support.ts': `
    import { limit } from './limits';
    process.env.MODE = 'test';
    const connect = () => load('shop.proto', limit);
    export const start = () => connect();
    export const unused = () => 'spare';`,
  'test/limits.ts': `export * from './numbers';`,
  'test/numbers.ts': `export const limit = 10;`,
  'test/shop.proto': 'message Order {}',
  'test/bank.proto': 'message Loan {}',
  'libs/door.ts': `export { sleep } from './time'; export { other } from './other';`,
  'libs/time.ts': `export const sleep = () => 'slept';`,
  'libs/other.ts': `export const other = compute('other');`,
};

function printsAfter(from: string, to: string, name = 'a tree') {
  expect(Object.values(FILES).join()).toContain(from);
  const read = (file: string) => FILES[file]?.replace(from, to);
  const fixtures = ['test/bank.proto', 'test/shop.proto'];
  const { whole, tests } = fingerprinter({ name, read, fixtures })('test/shop.spec.ts');
  return { whole, sells: tests[0].print, tests };
}

describe('the fingerprint of a test', () => {
  const before = printsAfter('', '', 'another tree');

  it.each([
    ['its body', 'toBe(PRICE)', 'toBeLessThan(PRICE)'],
    ['a constant', 'PRICE = 3', 'PRICE = 5'],
    ['the cases of its suite', "'tcp', 'grpc'", "'tcp'"],
    ['whether its suite runs', 'describe.each', 'describe.skip.each'],
    ['a hook', "'early'", "'soon'"],
    ['an entry point', "'nestjs-ribbon'", "'nestjs-ribbon/core'"],
    ['which helper it imports', 'start as', 'unused as'],
    ["a helper's helper", 'limit)', 'limit + 1)'],
    ['a value behind `export *`', 'limit = 10', 'limit = 11'],
    ['a helper of the libs', "'slept'", "'woke'"],
    ['what its support does when it loads', "MODE = 'test'", "MODE = 'live'"],
    ['a package that is loaded', 'const PRICE', "import nock from 'nock'; const PRICE"],
    ['a fixture', 'Order', 'Basket'],
  ])('changes with %s', (_, from, to) => {
    const after = printsAfter(from, to);
    expect(after.sells).not.toBe(before.sells);
    expect(after.whole).not.toBe(before.whole);
  });

  it.each([
    ['another test', 'toBe(4)', 'toBe(5)'],
    ["another test's constant", 'SPARE = 4', 'SPARE = 5'],
    ["another suite's hook", "'late'", "'later'"],
  ])('stays with %s, though that of the file changes', (_, from, to) => {
    const after = printsAfter(from, to);
    expect(after.sells).toBe(before.sells);
    expect(after.whole).not.toBe(before.whole);
  });

  it.each([
    ['a helper that nothing uses', "'spare'", "'extra'"],
    ['a fixture that nothing names', 'Loan', 'Debt'],
    ['the rest of the libs', "compute('other')", "compute('more')"],
  ])('stays with %s', (_, from, to) => {
    expect(printsAfter(from, to)).toMatchObject({ whole: before.whole, sells: before.sells });
  });

  it.each([
    ['test/folders', true],
    ['tools/folders', false],
  ])('belongs to one tree if %s lists a folder: %s', (helper, isOwn) => {
    const files = {
      'test/a.spec.ts': `import { list } from '../${helper}'; it('lists', () => list());`,
      [`${helper}.ts`]: 'export const list = () => readdirSync(folder);',
    };
    const [one, other] = ['one', 'other'].map(
      (name) =>
        fingerprinter({ name, read: (file) => files[file], fixtures: [] })('test/a.spec.ts').whole,
    );
    expect(one !== other).toBe(isOwn);
  });

  it('belongs to one tree if the test reads the docs', () => {
    const inTree = (name: string) => printsAfter("'shop.proto'", "'docs/shop.md'", name).sells;
    expect(inTree('one')).not.toBe(inTree('other'));
  });

  it('comes with the place at which the test is skipped', () => {
    const [sells, , lends] = before.tests;
    const { transform } = skipping({ tests: new Map([['shop', [sells.at, lends.at]]]) });
    expect(transform(FILES['test/shop.spec.ts'], 'shop').match(/\bit[.\w]*\('\w+/g)).toEqual([
      "it.skip('sells",
      "it('closes",
      "it.skip('lends",
    ]);
  });
});
