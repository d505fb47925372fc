import { afterEach, describe, expect, it, onTestFinished, vi } from 'vitest';
import { springSettingsFrom, writeFiles } from '../../../../../test/support/properties';

afterEach(() => void vi.unstubAllEnvs());

/** Each document adds its name to `match`, and claims `zone`, so the result tells who was read and who won. */
const mark = (name: string) => `\nribbon.zone: ${name}\nribbon.match.${name}: x\n`;

function load(files: Record<string, string>, ...more: object[]) {
  const path = writeFiles(files);
  const { defaults, zone, warnings } = springSettingsFrom(path(Object.keys(files)[0]!), ...more);
  return { read: Object.keys(defaults.match ?? {}), winner: zone, warnings };
}

describe('the files beside the listed one', () => {
  it("are read in Spring's order", () => {
    expect(
      load({
        'application.yml': `spring.profiles.active: b,a${mark('yml')}`,
        'application.properties': mark('properties'),
        'application-a.yml': mark('a'),
        'application-b.properties': mark('b'),
        'application-c.yml': mark('c'),
        'bootstrap.yaml': mark('bootstrap'),
        'bootstrap-a.yml': mark('bootstrapA'),
      }),
    ).toEqual({ read: ['bootstrap', 'bootstrapA', 'yml', 'properties', 'b', 'a'], winner: 'a' });
  });

  it('include application.yml above a listed bootstrap.yml, whose profile counts', () => {
    expect(
      load({
        'bootstrap.yml': `spring.profiles.active: a${mark('bootstrap')}`,
        'application.yml': mark('main'),
        'application-a.yml': mark('a'),
      }),
    ).toEqual({ read: ['bootstrap', 'main', 'a'], winner: 'a' });
  });

  it('follow the profile of the environment, listed or not, else the default one', () => {
    const files = {
      'application.yml': '',
      'application-default.yml': mark('default'),
      'application-prod.yml': mark('prod'),
    };
    expect(load(files).read).toEqual(['default']);
    vi.stubEnv('SPRING_PROFILES_ACTIVE', 'prod');
    expect(load(files).read).toEqual(['prod']);
  });

  it('give way to a later source', () => {
    const files = {
      'application.yml': 'spring.profiles.active: a',
      'application-a.yml': mark('a'),
    };
    expect(load(files, { RIBBON_ZONE: 'later' }).winner).toBe('later');
  });

  it('are read once where they are listed too', () => {
    const path = writeFiles({
      'application.yml': 'spring.profiles.active: a',
      'application-a.yml': 'ribbon.color: red',
      'bootstrap.yml': '',
    });
    const sources = ['bootstrap.yml', 'application.yml', 'application-a.yml'].map(path);
    expect(springSettingsFrom(...sources).warnings).toHaveLength(1);
  });

  const WITH_CONFIG = {
    'application.yml': `spring.profiles.active: a,b${mark('top')}`,
    'application-a.yml': mark('topA'),
    'application-b.yml': mark('topB'),
    'config/application.yml': `spring.config.import: more.yml${mark('config')}`,
    'config/more.yml': mark('more'),
    'config/application-a.yml': mark('configA'),
    'config/bootstrap.yml': mark('bootstrap'),
  };

  it.each(['application.yml', 'config/application.yml'])(
    'include those of config/, where every profile beats both main files, from %s',
    (listed) => {
      expect(load({ [listed]: '', ...WITH_CONFIG })).toEqual({
        read: ['bootstrap', 'top', 'config', 'more', 'topA', 'configA', 'topB'],
        winner: 'topB',
      });
    },
  );

  it('include the folders within config/ in the working directory, unless one is listed', () => {
    const path = writeFiles({
      'application.yml': mark('top'),
      'config/b/application.yml': mark('b'),
      'config/a/application.yml': mark('a'),
      'config/..data/application.yml': mark('hidden'),
    });
    const read = (...names: string[]) =>
      Object.keys(springSettingsFrom(...names.map(path)).defaults.match);
    expect(read('application.yml')).toEqual(['top']);
    const cwd = vi.spyOn(process, 'cwd').mockReturnValue(path('.'));
    onTestFinished(() => cwd.mockRestore());
    expect(read('application.yml')).toEqual(['top', 'a', 'b']);
    expect(read('application.yml', 'config/b/application.yml')).toEqual(['top', 'b']);
  });

  it("include the main files below a profile's file, whose profile is then the active one", () => {
    const files = {
      'application-dev.yml': mark('dev'),
      'application-dev.properties': mark('devProperties'),
      'application.yml': `spring.profiles.active: prod${mark('main')}---\nspring.config.activate.on-profile: dev${mark('part')}`,
      'application-prod.yml': mark('prod'),
      'bootstrap-dev.yml': mark('bootstrapDev'),
    };
    expect(load(files).read).toEqual(['bootstrapDev', 'main', 'part', 'dev', 'devProperties']);
    expect(load(files, { SPRING_PROFILES_ACTIVE: 'prod' }).read).toEqual([
      'main',
      'prod',
      'dev',
      'devProperties',
    ]);
  });

  it('are missed, with a warning, for an included profile that nothing here speaks of', () => {
    const main = `spring.profiles: { active: dev, include: "in-a-jar, file, part, set", group.set: a }
---
spring.config.activate.on-profile: part & dev`;
    expect(load({ 'application.yml': main, 'application-file.yml': '' }).warnings).toEqual([
      expect.stringContaining('includes "in-a-jar", whose settings were not found'),
    ]);
  });

  it('are not moved by SPRING_CONFIG_LOCATION, which gets a warning', () => {
    expect(
      load({ 'application.yml': mark('main') }, { SPRING_CONFIG_LOCATION: '/a/' }),
    ).toMatchObject({
      read: ['main'],
      warnings: [expect.stringMatching(/^SPRING_CONFIG_LOCATION .* is not followed/)],
    });
  });

  it('do not excuse a listed file that is missing', () => {
    const path = writeFiles({ 'application.properties': '' });
    expect(() => springSettingsFrom(path('application.yml'))).toThrow('there is no such file');
  });
});

describe('documents under the old spring.profiles key', () => {
  const file = (...documents: string[]) => ({ 'application.yml': documents.join('---\n') });

  it('beat the default document that follows them', () => {
    const files = file(`spring.profiles: a${mark('a')}`, `spring.profiles.active: a${mark('all')}`);
    expect(load(files)).toEqual({ read: ['all', 'a'], winner: 'a' });
  });

  it('rank as their profiles do', () => {
    const files = file(
      'spring.profiles.active: b,a\n',
      `spring.profiles: a${mark('a')}`,
      `spring.profiles: b${mark('b')}`,
    );
    expect(load(files)).toEqual({ read: ['b', 'a'], winner: 'a' });
  });

  it('may include another profile', () => {
    const files = file(
      'spring.profiles.active: a\n',
      `spring.profiles: b${mark('b')}`,
      `spring.profiles: a\nspring.profiles.include: b, c${mark('a')}`,
    );
    expect(load({ ...files, 'application-c.yml': mark('c') }).read).toEqual(['a', 'b', 'c']);
  });

  it("keep the file's order under the new key", () => {
    const files = file(
      `spring.config.activate.on-profile: a${mark('a')}`,
      `spring.profiles.active: a${mark('all')}`,
    );
    expect(load(files).winner).toBe('all');
  });
});

describe('spring.config.import', () => {
  const importing = (item: string) => `spring.config.import: ${item}${mark('main')}`;

  it.each([
    ['more/a.yml', 'more/a.yml'],
    ['classpath:more/a.yml', 'more/a.yml'],
    ['optional:classpath:/a.properties', 'a.properties'],
    ['more/', 'more/application.yml'],
    ['.env[.properties]', '.env'],
    ['${name:a}.yml', 'a.yml'],
  ])('%s reads %s, which beats the importing document', (item, name) => {
    expect(load({ 'application.yml': importing(item), [name]: mark('a') })).toEqual({
      read: ['main', 'a'],
      winner: 'a',
    });
  });

  it.each(['file:', 'file://', 'optional:file:'])('%s takes an absolute path', (prefix) => {
    const other = writeFiles({ 'a.yml': mark('a') })('a.yml');
    expect(load({ 'application.yml': importing(prefix + other) }).winner).toBe('a');
  });

  it('follows lists, profiles and further imports, and survives a cycle', () => {
    expect(
      load({
        'application.yml': importing('[a.yml, b.yml]'),
        'a.yml': `spring.profiles.active: p\nspring.config.import: c.yml${mark('a')}`,
        'b.yml': mark('b'),
        'b-p.yml': mark('bp'),
        'c.yml': `spring.config.import: a.yml, application.yml${mark('c')}`,
      }),
    ).toEqual({ read: ['main', 'a', 'c', 'b', 'bp'], winner: 'bp' });
  });

  it.each(['a.yml;b.yml', 'optional:a.yml;optional:none.yml;optional:b.yml'])(
    'reads each file of the group %s',
    (group) => {
      const files = { 'application.yml': importing(group), 'a.yml': mark('a'), 'b.yml': mark('b') };
      expect(load(files)).toEqual({ read: ['main', 'a', 'b'], winner: 'b' });
    },
  );

  it('fills placeholders from what it reads', () => {
    const files = {
      'application.yml': 'spring.config.import: .env[.properties]\nribbon.zone: ${MY_ZONE}',
      '.env': 'MY_ZONE=east',
    };
    expect(load(files).winner).toBe('east');
  });

  it('needs its file, unless that is optional', () => {
    expect(load({ 'application.yml': importing('optional:a.yml') }).warnings).toBeUndefined();
    expect(() => load({ 'application.yml': importing('a.yml') })).toThrow(
      /spring\.config\.import \(.*:1\): there is no such file as .*a\.yml.*"optional:"/,
    );
  });

  it.each([
    ['optional:https://ann:hunter2@127.0.0.1:8888/a.yml', '"https:"'],
    ['configtree:/run/secrets/', '"configtree:"'],
    ['optional:configtree:${NOT_SET}', '"NOT_SET" is not set'],
    ['classpath:in-a-jar.yml', 'no such file'],
  ])('says that it does not follow %s', (item, why) => {
    const { read, warnings } = load({ 'application.yml': importing(item) });
    expect(read).toEqual(['main']);
    expect(warnings).toEqual([expect.stringMatching(`is not followed.*${why}`)]);
    expect(warnings[0]).not.toContain('hunter2');
  });
});

describe('SPRING_APPLICATION_JSON', () => {
  const SPRING_APPLICATION_JSON = '{"ribbon":{"zone":"json"}}';

  it('beats the other variables', () => {
    const variables = { SPRING_APPLICATION_JSON, RIBBON_ZONE: 'variable' };
    expect(load({ 'application.yml': mark('main') }, variables).winner).toBe('json');
  });

  it('counts only where the environment is a source', () => {
    vi.stubEnv('SPRING_APPLICATION_JSON', SPRING_APPLICATION_JSON);
    expect(load({ 'application.yml': mark('main') }).winner).toBe('main');
    expect(load({ 'application.yml': mark('main') }, process.env).winner).toBe('json');
  });

  it('is named when it is no JSON', () => {
    expect(() => springSettingsFrom({ SPRING_APPLICATION_JSON: '{a}' })).toThrow(
      'SPRING_APPLICATION_JSON:1: is not valid JSON',
    );
  });
});
