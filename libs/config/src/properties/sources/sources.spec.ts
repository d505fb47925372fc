import { mkdirSync } from 'node:fs';
import fc from 'fast-check';
import { afterEach, describe, expect, it, vi } from 'vitest';
import {
  refusal,
  scratchFolder,
  settingsFrom,
  writeFile,
} from '../../../../../test/support/properties';
import { parseJson } from './json';
import { readObject } from './object-source';

afterEach(() => vi.unstubAllEnvs());

const EXPECTED = {
  defaults: { readTimeoutMs: 5000, retry: { allMethods: true } },
  demo: { listOfServers: ['a:1', 'b:2'] },
};

const CLEAN = {
  'a.properties':
    'ribbon.ReadTimeout=5000\nribbon.OkToRetryOnAllOperations=true\ndemo.ribbon.listOfServers=a:1,\\\n  b:2\n',
  'a.yml':
    'ribbon:\n  ReadTimeout: 5000\n  OkToRetryOnAllOperations: true\ndemo:\n  ribbon:\n    listOfServers: a:1,b:2\n',
  'a.json':
    '{\n\t"ribbon": {"ReadTimeout": 5000, "OkToRetryOnAllOperations": true},\n\t"demo.ribbon.listOfServers": ["a:1", "b:2"]\n}\n',
};

const SAVED_AS: Record<string, (text: string) => string | Buffer> = {
  'plain UTF-8': (text) => text,
  'UTF-8 with a mark': (text) => `\uFEFF${text}`,
  'UTF-16 LE': (text) => Buffer.from(`\uFEFF${text}`, 'utf16le'),
  'UTF-16 BE': (text) => Buffer.from(`\uFEFF${text}`, 'utf16le').swap16(),
  'UTF-16 LE without a mark': (text) => Buffer.from(text, 'utf16le'),
  'UTF-16 BE without a mark': (text) => Buffer.from(text, 'utf16le').swap16(),
  CRLF: (text) => text.replaceAll('\n', '\r\n'),
  CR: (text) => text.replaceAll('\n', '\r'),
  'no last line end': (text) => text.trimEnd(),
  'a DOS end mark': (text) => `${text}\x1a`,
  'no-break spaces': (text) => text.replaceAll(' ', '\u00A0'),
};

describe.each(Object.entries(CLEAN))('%s', (name, text) => {
  it.each(Object.entries(SAVED_AS))('reads the same when saved with %s', (_, save) => {
    expect(settingsFrom(writeFile(name, save(text)))).toEqual(EXPECTED);
  });

  it('is refused over 1 MiB', () => {
    const padded = (size: number) => writeFile(name, text.padEnd(size, '\n'));
    expect(refusal(padded(1024 * 1024 + 1))).toContain('over the limit of 1 MiB');
  });
});

describe('a file', () => {
  it.each([
    [
      'a.properties',
      'ribbon.read-timeout : 5s\n! note\nRIBBON.RETRY.ALLMETHODS "TRUE"\n  demo.ribbon.list_of_servers = a:1 , b:2, ',
    ],
    [
      'a.properties',
      'ribbon.ReadTimeout=PT5S\nribbon.OkToRetryOnAllOperations=yes\ndemo.ribbon.listOfServers[1]=b\\:2\ndemo.ribbon.listOfServers[0]=\\u0061:1',
    ],
    [
      'a.YAML',
      'ribbon.ReadTimeout: "5000"\nribbon.retry: {all-methods: on}\ndemo.ribbon:\n  listOfServers:\n  - a:1\n  - "b:2"',
    ],
    [
      'a.yml',
      'version: @project.version@\nribbon:\n  ReadTimeout: 5_000\ndemo.ribbon.listOfServers: |\n  a:1\n  b:2\nribbon:\n  retry.allMethods: True',
    ],
    [
      'a.yml',
      'x: &base {ReadTimeout: 1, retry.allMethods: true}\ny: &servers [a:1, b:2]\nribbon:\n  ReadTimeout: 5000\n  <<: *base\ndemo.ribbon.listOfServers: *servers',
    ],
    [
      'a.yml',
      '---\nribbon: {ReadTimeout: 1, retry.allMethods: true}\n---\n---\nribbon.ReadTimeout: 5s\ndemo.ribbon.listOfServers: "[a:1, b:2]"\n...\n',
    ],
    [
      'a.json',
      '{"ribbon": {"ReadTimeout": "5e3"}, "ribbon": {"retry": {"allMethods": "true"}}, "demo": {"ribbon": {"listOfServers": "a:1,b:2"}}}',
    ],
  ])('%s reads the same when written as %j', (name, text) => {
    expect(settingsFrom(writeFile(name, text))).toEqual(EXPECTED);
  });

  it.each(['a.properties', 'a.yml'] as const)('%s may have comments in GBK or Latin-1', (name) => {
    // The last GBK character ends in the byte of a backslash.
    const comments = Buffer.from('# \xb8\xba\xd4\xd8\x81\x5c\n# caf\xe9 \x85\n', 'latin1');
    expect(
      settingsFrom(writeFile(name, Buffer.concat([comments, Buffer.from(CLEAN[name])]))),
    ).toEqual(EXPECTED);
  });

  it('is refused where a value of ours is in an unknown code page', () => {
    const file = writeFile(
      'a.properties',
      Buffer.from('title=caf\xe9\nribbon.zone=z\xfcrich', 'latin1'),
    );
    expect(refusal(file)).toBe(
      `ribbon.zone (${file}:2): has characters that are not UTF-8. Save the file as UTF-8.`,
    );
  });

  it('is refused where a stray backslash swallows a key of ours', () => {
    const file = writeFile('a.properties', 'app.home=C:\\app\\\nribbon.ReadTimeout=5');
    expect(refusal(file)).toMatch(/^app.home .*:1\): ends in a backslash/);
  });

  it('keeps text that YAML would take for a number or a boolean', () => {
    const file = writeFile('a.yml', 'ribbon:\n  zone: no\n  match: {version: 1.10, build: 007}');
    expect(settingsFrom(file)).toEqual({
      zone: 'no',
      defaults: { match: { version: '1.10', build: '007' } },
    });
  });

  it.each(['a.yml', 'a.properties'])('%s may be empty', (name) => {
    expect(settingsFrom(writeFile(name, ''), writeFile(name, '# nothing\n'))).toEqual({
      defaults: {},
    });
  });

  it.each([
    ['a.yml', 'a: 1\nb:\n\tpassword: hunter2', ':3: Tabs are not allowed'],
    ['a.yml', 'password: |hunter2\n  x', ':1: Block scalar header'],
    ['a.yml', 'password: "a\\hunter2"', ':1: Invalid escape sequence'],
    ['a.yml', 'password: *hunter2', ':1: an alias must follow'],
    ['a.yml', 'a: &a {<<: *a}', ':1: an alias must follow'],
    ['a.yml', 'ribbon.ReadTimeout=5\npassword=hunter2', ':1: expected keys with values'],
    ['a.json', '["hunter2"]', ':1: expected keys with values'],
    ['a.json', '{\n"password": "hunter2",\n}', ':3: is not valid JSON'],
    ['a.json', '{"password": hunter2}', 'is not valid JSON'],
    ['a.json', '{\n"a": 1,\n"password":\n// hunter2\n"some more text"}', ':4: is not valid JSON'],
    ['a.json', '\n', 'is empty'],
    ['a.toml', '', 'ends in one of .yml, .yaml, .properties, .json'],
    ['a.yml', Buffer.from([0xff, 0xfe, 0, 0, 0x61, 0, 0, 0]), 'is not text in UTF-8 or UTF-16'],
  ])('%s with %j is refused without being quoted', (name, text, problem) => {
    const message = refusal(writeFile(name, text));
    expect(message).toContain(problem);
    expect(message).not.toContain('unter2');
  });

  it('must exist, and be a file', () => {
    const path = `${scratchFolder()}/a.yml`;
    expect(refusal(path)).toContain(`there is no such file as ${path}`);
    mkdirSync(path);
    expect(refusal(path)).toContain('is not a regular file');
  });

  it.each([
    ['lists', (below: string) => `[${`${below},`.repeat(9)}]`],
    ['merges', (below: string) => `{<<: [${`${below},`.repeat(9)}]}`],
  ])('is refused for aliases that run away through %s', (_, level) => {
    const levels = Array.from({ length: 12 }, (_, n) => `a${n + 1}: &a${n + 1} ${level(`*a${n}`)}`);
    expect(refusal(writeFile('a.yml', `a0: &a0 {}\n${levels.join('\n')}`))).toContain(
      'too many keys',
    );
  });

  it('is refused for a long list that is repeated without end', () => {
    const services = Array.from({ length: 30 }, (_, n) => `s${n}.ribbon.securePorts: *ports`);
    const file = writeFile('a.yml', `x: &ports ${'1,'.repeat(9000)}\n${services.join('\n')}`);
    expect(refusal(file)).toContain('over the limit of 200000 values');
  });

  it('may share one anchor among many services', () => {
    const services = Array.from({ length: 300 }, (_, n) => `s${n}.ribbon: *shared`);
    const file = writeFile('a.yml', `x: &shared {secure: true}\n${services.join('\n')}`);
    expect(settingsFrom(file).s299).toEqual({ secure: true });
  });

  it.each([200, 20_000])('is refused when nested %i deep', (depth) => {
    expect(refusal(writeFile('a.yml', `a: ${'['.repeat(depth)}${']'.repeat(depth)}`))).toContain(
      'a.yml:1: is nested more than 100 levels deep',
    );
  });

  it('in JSON gives what its parsed object gives', () => {
    const pairs = (document: readonly { key: string; value: unknown }[]) =>
      document.map(({ key, value }) => [key, value]);
    const objects = fc.dictionary(fc.string(), fc.jsonValue({ stringUnit: 'binary', maxDepth: 3 }));
    fc.assert(
      fc.property(objects, fc.constantFrom('', '\t', '  '), (object, indent) => {
        const text = JSON.stringify(object, null, indent);
        expect(pairs(parseJson(text, 'a.json')[0]!)).toEqual(
          pairs(readObject(JSON.parse(text), 'a')),
        );
      }),
      { seed: 1, numRuns: 200 },
    );
  });
});

describe('an object', () => {
  it('may refer to itself, and hold the rest of an application', () => {
    class Settings {
      ReadTimeout = 5;
      ConnectTimeout = undefined;
    }
    const source: Record<string, unknown> = {
      ribbon: new Settings(),
      url: new URL('http://a'),
      run() {},
    };
    source.self = source;
    expect(settingsFrom(source)).toEqual({ defaults: { readTimeoutMs: 5 } });
  });

  it.each([[new Map()], [Promise.resolve({})], [['a.yml']], [new URL('file:///a.yml')], [null]])(
    'is not %s',
    (source) =>
      expect(refusal(source as object)).toContain("expected a file's path or a plain object"),
  );
});

describe('a placeholder', () => {
  const zoneOf = (zone: string, rest = {}) => settingsFrom({ 'ribbon.zone': zone, ...rest }).zone;

  it('is filled from the environment, other keys or its default', () => {
    vi.stubEnv('TEST_REGION', 'eu');
    expect(zoneOf('${TEST_REGION:us}-${n}', { n: 1 })).toBe('eu-1');
    expect(zoneOf('${test.region}')).toBe('eu');
    expect(zoneOf('${TEST_UNSET:${TEST_UNSET:a:b}}')).toBe('a:b');
    expect(zoneOf('x${TEST_UNSET:}')).toBe('x');
    expect(zoneOf('${a}', { a: '${b}', b: 'c' })).toBe('c');
    expect(zoneOf('${RIBBON_ZONE:own}')).toBe('own');
  });

  it('takes the environment over a file, and a later object over both', () => {
    vi.stubEnv('TEST_REGION', 'variable');
    const file = writeFile('a.properties', 'test.region=file\nribbon.zone=${test.region}');
    expect(settingsFrom(file).zone).toBe('variable');
    expect(settingsFrom(file, { TEST_REGION: 'object' }).zone).toBe('object');
  });

  it.each([
    [{ 'ribbon.zone': '${TEST_UNSET}' }, '"TEST_UNSET" is not set'],
    [{ 'ribbon.zone': '${a' }, 'no closing }'],
    [{ 'ribbon.zone': '${a}', a: '${b}', b: '${a}' }, 'cycle: "a" -> "b" -> "a"'],
    [{ 'ribbon.zone': `${'${x1:'.repeat(5000)}${'}'.repeat(5000)}` }, 'nested too deeply'],
  ])('is refused when it cannot be filled (%#)', (source, problem) => {
    expect(refusal(source)).toContain(problem);
  });

  it.each(['', 'text'])('is refused when it multiplies %j', (seed) => {
    const levels = Array.from({ length: 12 }, (_, n) => [`k${n + 1}`, `\${k${n}}`.repeat(9)]);
    expect(refusal({ k0: seed, ...Object.fromEntries(levels), 'ribbon.zone': '${k12}' })).toContain(
      'too much text',
    );
  });

  it.each(['rule', 'listOfServers', 'ReadTimeout', 'serviceId', 'eagerLoad'])(
    'never shows a secret in %s',
    (key) => {
      vi.stubEnv('TEST_SECRET', 'hunter2 "${x}');
      expect(refusal({ [`ribbon.${key}`]: '${TEST_SECRET}' })).not.toMatch(/hunter2|"x"/);
    },
  );
});

describe("a profile's document", () => {
  const applies = (condition: string, head = '', ...more: object[]) => {
    const file = writeFile(
      'a.yml',
      `${head}\nribbon.zone: base\n---\n${condition}\nribbon.zone: profile`,
    );
    return settingsFrom(file, ...more).zone === 'profile';
  };

  it.each([
    ['prod', 'prod', true],
    ['prod', 'dev', false],
    ['prod', '', false],
    ['default', '', true],
    ['default', 'dev', false],
    ['test, prod', 'eu,prod', true],
    ['!prod', 'dev', true],
    ['!prod', 'prod', false],
    ['prod & !(eu | uk)', 'prod,us', true],
    ['prod & !(eu | uk)', 'prod,uk', false],
  ])('for %j with %j active: %s', (profile, active, expected) => {
    const head = `spring.profiles.active: "${active}"`;
    expect(applies(`spring.profiles: "${profile}"`, head)).toBe(expected);
    expect(applies(`spring.config.activate.on-profile: "${profile}"`, head)).toBe(expected);
  });

  it('is refused where versions of Spring Boot read a list with a negation differently', () => {
    const head = 'spring.profiles.active: prod';
    expect(() => applies('spring.profiles: "!prod, !test"', head)).toThrow('is ambiguous');
    expect(applies('spring.profiles: "prod, !test"', head)).toBe(true);
    expect(applies('spring.config.activate.on-profile: "!prod, !test"', head)).toBe(true);
  });

  it('keeps a negation that is not quoted, which YAML takes for a tag', () => {
    expect(applies('spring.profiles: !prod', 'spring.profiles.active: prod')).toBe(false);
    expect(applies('spring.profiles: !prod', 'spring.profiles.active: dev')).toBe(true);
  });

  it('follows SPRING_PROFILES_ACTIVE over the file', () => {
    vi.stubEnv('SPRING_PROFILES_ACTIVE', 'prod');
    expect(applies('spring.profiles: prod', 'spring.profiles.active: dev')).toBe(true);
    expect(applies('spring.profiles: dev', 'spring.profiles.active: dev', process.env)).toBe(false);
  });

  it('follows lists, includes, groups and placeholders', () => {
    const condition = 'spring.profiles: [x, db]';
    expect(applies(condition, 'spring.profiles: {active: [a, db]}')).toBe(true);
    expect(applies(condition, 'spring.profiles: {active: a, include: db}')).toBe(true);
    expect(applies(condition, 'spring.profiles: {active: a, group: {a: [db]}}')).toBe(true);
    expect(applies(condition, 'spring.profiles.default: ${TEST_UNSET:db}')).toBe(true);
  });

  it('follows the platform', () => {
    const condition = 'spring.config.activate.on-cloud-platform: kubernetes';
    vi.stubEnv('KUBERNETES_SERVICE_HOST', '');
    expect(applies(condition)).toBe(false);
    vi.stubEnv('KUBERNETES_SERVICE_HOST', '127.0.0.1');
    expect(applies(condition)).toBe(true);
  });

  it('stands after #--- in a .properties file', () => {
    const file = writeFile(
      'a.properties',
      'ribbon.zone=a\n#---\nspring.config.activate.on-profile=p\nribbon.zone=b',
    );
    expect(settingsFrom(file).zone).toBe('a');
    expect(settingsFrom(file, { 'spring.profiles.active': 'p' }).zone).toBe('b');
  });

  it.each(['a & b | c', '(a', 'a b', '!'])('is refused for the expression %j', (expression) => {
    expect(refusal(writeFile('a.yml', `spring.profiles: "${expression}"`))).toContain(
      'expected a profile',
    );
  });
});
