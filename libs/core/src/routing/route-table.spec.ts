import { describe, expect, it } from 'vitest';
import { seededRandom } from '../../../../test/support/fake-clock';
import { RouteTable } from './route-table';

const tableOf = (...routes: string[]) => new RouteTable(routes.map((route) => ({ route })));

describe('a route', () => {
  it.each([
    [
      '/users',
      ['GET /users', 'POST /users/', 'TCP /users'],
      ['GET /users/1', 'GET /Users', 'GET /'],
    ],
    [
      'get /users/:id',
      ['GET /users/1', 'GET /users/a/'],
      ['PUT /users/1', 'GET /users', 'GET /users//'],
    ],
    ['GET /exports/*', ['GET /exports', 'GET /exports/a/b'], ['GET /exportsx', 'HEAD /exports/a']],
    ['GET /', ['GET /'], ['GET /a']],
    ['/*', ['GET /', 'PUT /a/b'], ['TCP sum', 'gRPC a.B.C']],
    ['*', ['GET /a', 'TCP sum', 'TCP {"a":1}', 'gRPC a.B.C'], []],
    ['POST /v1/jobs:run', ['POST /v1/jobs:run'], ['POST /v1/jobs']],
    ['Stock.Watch', ['gRPC shop.Stock.Watch', 'gRPC Stock.Watch'], ['gRPC shop.InStock.Watch']],
    ['shop.v1.Stock.watch', ['gRPC shop.v1.Stock.Watch'], ['gRPC shop.v2.Stock.Watch']],
    ['Watch', ['gRPC shop.Stock.Watch', 'TCP Watch'], ['TCP a.Watch', 'GET /Watch']],
    ['Stock.*', ['gRPC shop.Stock.Watch', 'TCP Stock.a.b'], ['gRPC shop.Stocks.Watch']],
    ['get user', ['TCP get user'], ['TCP get']],
    ['{ "role": "a", "cmd": "b" }', ['TCP {"cmd":"b","role":"a"}'], ['TCP {"cmd":"b"}', 'TCP {b']],
  ])('%s fits %j, and not %j', (route, fitting, others) => {
    const table = tableOf(route);
    expect([...fitting, ...others].filter((call) => table.find(call))).toEqual(fitting);
  });

  it.each([
    ['', 'expected a route such as'],
    ['GTE /a', '"GTE" is not an HTTP method. Did you mean "GET"?'],
    ['GET exports', 'Did you mean "GET /exports"?'],
    ['exports/*', 'a path begins with a slash'],
    ['users/:id', 'a path begins with a slash'],
    ['GET http://users/a', 'is a URL'],
    ['/a?b=1', 'has no query'],
    ['/a/*/b', '"*" can only be the whole last segment'],
    ['/a/**', '"*" can only be the whole last segment'],
    ['/users/{id}', 'write ":name" in place of "{id}"'],
    ['/files/:name.json', 'write ":name"'],
    ['/é', 'percent-encoded'],
    ['gRPC Stock.Watch', 'leave out "gRPC"'],
    ['{cmd: sum}', 'is not valid JSON'],
  ])('%j is refused', (route, message) => {
    expect(() => tableOf(route)).toThrow(message);
  });

  it.each([
    ['/a', '/a/'],
    ['/a/*', 'GET /a/:b/*'],
    ['GET /:a/b', 'GET /a/b'],
    ['*', '/a'],
    ['Stock.*', 'Stock.Watch'],
  ])('%s leaves no call for a later %s', (first, second) => {
    expect(() => tableOf(first, second)).toThrow(`"${second}" is never used, as "${first}" comes`);
  });

  it.each([
    ['GET /a', '/a'],
    ['/a/b', '/a/:b'],
    ['/a', '/a/*'],
    ['/a/:b', '/a/*'],
  ])('%s leaves calls for a later %s', (first, second) => {
    expect(() => tableOf(first, second)).not.toThrow();
  });
});

it('a table finds the entry that a scan with regular expressions finds first', () => {
  const random = seededRandom();
  const oneOf = (...items: string[]) => items[Math.floor(random() * items.length)]!;
  const pathOf = (...words: string[]) =>
    Array.from({ length: 1 + Math.floor(random() * 3) }, () => `/${oneOf(...words)}`).join('');
  const fits = (route: string, call: string) => {
    const source = route.replace(/^\//, '\\w+ /').replaceAll(':x', '[^/]+').replace('/*', '(/.*)?');
    return new RegExp(`^${source}$`).test(call);
  };
  for (let round = 0; round < 50; round++) {
    const given = Array.from(
      { length: 12 },
      () => oneOf('', 'GET ', 'PUT ') + pathOf('a', 'b', ':x') + oneOf('', '', '/*'),
    );
    // What it refuses as never used must indeed make no difference to the scan.
    const accepted: string[] = [];
    for (const route of given) {
      try {
        tableOf(...accepted, route);
        accepted.push(route);
      } catch {}
    }
    const table = tableOf(...accepted);
    for (let made = 0; made < 40; made++) {
      const call = oneOf('GET ', 'PUT ', 'POST ') + pathOf('a', 'b', 'c') + oneOf('', '/a');
      expect(table.find(call)?.route).toBe(given.find((route) => fits(route, call)));
    }
  }
});
