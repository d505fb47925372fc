import fc from 'fast-check';
import { expect, it } from 'vitest';
import { validate } from '../../../base/src/validation/validate';
import { apiUrls, pathOf } from './api-url';

const parse = (urls: unknown) => validate(apiUrls, urls, 'urls');

it.each([
  ['127.0.0.1:8848', 'http://127.0.0.1:8848', ''],
  ['localhost:8848/nacos/', 'http://localhost:8848', '/nacos'],
  ['[::1]:8500', 'http://[::1]:8500', ''],
  [' HTTPS://Registry.test/eureka/v2// ', 'https://registry.test', '/eureka/v2'],
])('reads %s', (url, origin, path) => {
  expect(parse(url)).toEqual([{ origin, path }]);
});

it('reads a comma-separated string, stray commas and all', () => {
  expect(parse('a:1, b:2,').map(({ origin }) => origin)).toEqual(['http://a:1', 'http://b:2']);
});

it.each(['localhost', 'ftp://host/', 'http://', 'http://host?token=x', 'a:99999', [8848]])(
  'refuses %j',
  (url) => {
    expect(() => parse(url)).toThrow('urls.0: expected host:port, or an http or https URL');
  },
);

it('gives back any password that was percent-encoded', () => {
  const property = fc.property(fc.string({ unit: 'grapheme' }), (password) => {
    const [url] = parse(`http://ann:${encodeURIComponent(password)}@host`);
    expect(url).toEqual({ origin: 'http://host', path: '', login: { username: 'ann', password } });
  });
  fc.assert(property, { seed: 1 });
});

it('shows no part of a password that was not, in an error or as a part of the URL', () => {
  const pieces = fc.constantFrom(...'/?#,%@:\\ '.split(''), '987', 'hunter');
  const property = fc.property(fc.array(pieces, { maxLength: 6 }), (password) => {
    let shown: string;
    try {
      const urls = parse(`http://ann:${password.join('')}@host/eureka`);
      shown = urls.map(({ origin, path }) => origin + path).join();
    } catch (error) {
      shown = (error as Error).message;
    }
    expect(shown).not.toMatch(/hunter|987/);
  });
  fc.assert(property, { seed: 1, numRuns: 3000 });
});

it('keeps each segment of a path to itself', () => {
  expect(pathOf('apps', 'a/b?c', 'host:80')).toBe('/apps/a%2Fb%3Fc/host%3A80');
});
