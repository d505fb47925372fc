import { readFileSync } from 'node:fs';
import { describe, expect, it } from 'vitest';
import { validate } from '../libs/base/src/validation/validate';
import { resolveClientConfig } from '../libs/config/src/options/client-config';
import { clientEntries } from '../libs/config/src/options/client-options';
import { builtInsOf } from '../libs/config/src/parts/built-in-parts';
import { CLASS_ALIASES } from '../libs/config/src/parts/class-names';
import { ABSOLUTE_KEYS, CLIENT_KEYS } from '../libs/config/src/properties/keys/ribbon-keys';
import { readProperties } from '../libs/config/src/properties/read-properties';
import { checkCallOptions } from '../libs/core/src/options/call-options';
import { checkModuleOptions } from '../libs/nest/src/options/module-options';
import { settingsFrom, writeFile } from './support/properties';

const pageOf = (name: string) => readFileSync(`${__dirname}/../docs/${name}`, 'utf8');
const sectionOf = (heading: string) =>
  (pageOf('options.md') + pageOf('ribbon.md'))
    .split(/^#+ /m)
    .find((section) => section.startsWith(`${heading}\n`))!;
const codeIn = (text = '') => [...text.matchAll(/`([^`]+)`/g)].map(([, code]) => code!);

/** The rows of a section's table, each cell as the code that it holds. */
const rowsOf = (heading: string) =>
  sectionOf(heading)
    .split('\n')
    .filter((line) => line.startsWith('|'))
    .slice(2)
    .map((line) => line.split('|').slice(1, -1).map(codeIn));
const namesOf = (heading: string) => rowsOf(heading).map(([name]) => name![0]!);
const shortened = (name: string) => name.replace(/^Zone\w+ServerListFilter/, 'Zone*Filter');

/** The options that a check accepts, as it lists them for one that is far from all of them. */
function optionsOf(check: (options: object) => unknown) {
  try {
    check({ '##########': 1 });
  } catch (error) {
    return /Valid: (.*)\.$/.exec((error as Error).message)?.[1]!.split(', ') ?? [];
  }
  return [];
}

const nested = (path: string[], value: unknown): any =>
  path.reduceRight((inner, name) => ({ [name]: inner }), value);

describe('docs/options.md, and the keys in docs/ribbon.md', () => {
  it.each([
    ['Module options', checkModuleOptions],
    ['propagate', (propagate: object) => checkModuleOptions({ propagate })],
    ['register', (register: object) => checkModuleOptions({ register })],
    ['Request options', checkCallOptions],
  ])('lists all of %s', (heading, check) => {
    expect(namesOf(heading).sort()).toEqual(optionsOf(check).sort());
  });

  const entries = clientEntries([]);
  const withFields = (path: string[]): string[] => {
    const [option, ...rest] = path as [keyof typeof entries];
    const fields = optionsOf((given) => validate(entries[option], nested(rest, given), ''));
    return [path.join('.'), ...fields.flatMap((field) => withFields([...path, field]))];
  };
  const clientOptions = Object.keys(entries).flatMap((option) =>
    option === 'partOptions' ? option : withFields([option]),
  );

  it('lists every client option, with its fields', () => {
    expect(namesOf('Client options').sort()).toEqual(clientOptions.toSorted());
  });

  it('lists no client option that properties do not know', () => {
    for (const option of clientOptions) {
      expect(() => readProperties([{ [`ribbon.${option}`]: Symbol() }], [])).toThrow(
        'expected text',
      );
    }
  });

  it('gives the defaults that a client gets', () => {
    const config = resolveClientConfig('a', undefined, []);
    const written = new Map(
      rowsOf('Client options').map(([name, given]) => [name![0]!, given![0]]),
    );
    for (const option of clientOptions) {
      const value = option.split('.').reduce((inner: any, name) => inner?.[name], config);
      if (['number', 'boolean'].includes(typeof value) || typeof value?.[0] === 'number') {
        expect([option, JSON.parse(written.get(option)!)]).toEqual([option, value]);
      }
    }
    // Naming a rule gives plain turns, so no name stands for the default.
    expect(written.get('rule')).toBeUndefined();
    expect(['filter', 'ping'].map((role) => ({ type: written.get(role) }))).toEqual([
      ...config.filter,
      config.ping,
    ]);
  });

  const parts = Object.fromEntries(
    (['rule', 'filter', 'ping', 'serverList', 'updater'] as const).map((role) => [
      role,
      builtInsOf(role),
    ]),
  );

  it('lists every built-in part', () => {
    expect(rowsOf('Built-in parts').map(([role, names]) => [role![0], names!.sort()])).toEqual(
      Object.entries(parts).map(([role, byName]) => [role, Object.keys(byName).sort()]),
    );
  });

  it('lists every option of those parts', () => {
    let part = '';
    const written = rowsOf('Part options').map(
      ([name, option]) => `${(part = name![0] ?? part)}.${option![0]}`,
    );
    const real = Object.values(parts)
      .flatMap((byName) => Object.entries<object>(byName))
      .flatMap(([name, options]) => Object.keys(options).map((it) => `${shortened(name)}.${it}`));
    expect(new Set(written)).toEqual(new Set(real));
  });

  it.each([
    ['Keys under ribbon', CLIENT_KEYS],
    ['Keys written in full', ABSOLUTE_KEYS],
  ])('lists all of %s, with what each sets and needs', (heading, table) => {
    const real = Object.entries(table)
      .filter(([, { warning }]) => !warning)
      .map(([key, { sets, needs }]) => [
        [key],
        [...new Set(sets.map((option) => shortened(option.replace('partOptions.', ''))))],
        needs ? [needs] : expect.anything(),
      ]);
    expect(rowsOf(heading)).toEqual(real);
  });

  it('lists every class that has another name', () => {
    const written = rowsOf('Class names').flatMap(([names, part]) =>
      names!.map((name) => [name, part![0]]),
    );
    expect(Object.fromEntries(written)).toEqual(CLASS_ALIASES);
  });
});

it('the YAML in docs/properties.md does what the page says', () => {
  const [first, profiles] = [...pageOf('properties.md').matchAll(/```yaml\n(.*?)```/gs)].map(
    ([, text]) => writeFile('application.yml', text!),
  );
  expect(settingsFrom(first!)).toEqual({
    defaults: { retry: { nextServer: 2 } },
    users: {
      listOfServers: ['localhost:8081', 'localhost:8082'],
      rule: 'RandomRule',
      ping: { type: 'PingUrl', path: '/health' },
      readTimeoutMs: 5000,
    },
  });
  expect(settingsFrom(profiles!, { SPRING_PROFILES_ACTIVE: 'prod' }).users).toEqual({
    listOfServers: ['users-1:80', 'users-2:80'],
  });
});
