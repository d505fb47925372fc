// What arrives with a request is believed only as far as the options say.
import { describe, expect, it } from 'vitest';
import { NEST } from '../microservices/support';
import { startApp } from '../support/app';
import { startBackend } from '../support/backend';
import { FakeClock } from '../support/fake-clock';
import { ID, KINDS, startServing, TIMEOUT } from './support';

const ENVOY = 'x-envoy-expected-rq-timeout-ms';
const LANES = { key: 'track', default: 'stable' };

describe.each(KINDS)('on %s', (kind) => {
  it('only the listed headers are copied, in any letter case', async () => {
    const { send, seen } = await startServing(kind, { headers: ['X-Request-ID', 'x-absent'] });
    await send({
      headers: { 'X-REQUEST-id': 'r1', cookie: 'a=b', 'x-lane': 'ann' },
      timeoutMs: 60_000,
    });
    expect(Object.entries(seen()!).filter(([name]) => /^(x-|cookie)/.test(name))).toEqual([
      [ID, 'r1'],
    ]);
  });

  it('a header that is too long is left out, with one warning that does not show it', async () => {
    const { send, seen, warnings } = await startServing(kind, { headers: ['x-a', 'x-b', ID] });
    const headers = { 'x-a': 'a'.repeat(5000), 'x-b': 'b'.repeat(5000), [ID]: 'r1' };
    for (const _ of [1, 2]) await send({ headers });
    expect(seen()).toMatchObject({ 'x-a': headers['x-a'], [ID]: 'r1' });
    expect(seen()).not.toHaveProperty('x-b');
    expect(warnings).toEqual([expect.stringMatching(/^A request's "x-b" .{0,100}$/)]);
  });

  it("a function names the lane, and the caller's header does not", async () => {
    const lane = ({ headers }) => (headers['x-staff'] ? 'canary' : undefined);
    const { send, seen } = await startServing(kind, { lane });
    await send({ headers: { 'x-lane': 'ann', 'x-staff': '1' } });
    expect(seen()).toMatchObject({ 'x-lane': 'canary' });
    await send({ headers: { 'x-lane': 'ann' } });
    expect(seen()).not.toHaveProperty('x-lane');
  });
});

describe('a header', () => {
  it("gives way to the call's own", async () => {
    const serving = await startServing('Express', { headers: [ID] });
    const own = { headers: { 'X-Request-Id': 'own' } };
    serving.handler = () => serving.http.axiosRef.get('http://users/handler', own).then(() => '');
    await serving.send({ headers: { [ID]: 'r1' } });
    expect(serving.seen()).toMatchObject({ [ID]: 'own' });
  });

  it('never reaches a passthrough host, and nor does a lane or a deadline', async () => {
    const outsider = await startBackend();
    const propagate = { headers: [ID], lane: true, deadline: true };
    const module = { passthrough: [outsider.address] };
    const serving = await startServing('Express', propagate, { module });
    const url = `http://${outsider.address}/`;
    serving.handler = () =>
      Promise.all([serving.http.axiosRef.get(url), serving.client.fetch(url)]).then(() => '');
    await serving.send({ headers: { [ID]: 'r1', 'x-lane': 'ann' }, timeoutMs: 60_000 });
    const names = outsider.requests.map(({ headers }) => Object.keys(headers).join());
    expect(names).toEqual(Array(2).fill(expect.not.stringContaining('x-')));
  });

  it("is copied from gRPC's metadata as it stands on the wire", async () => {
    const { send, seen } = await startServing('gRPC', { headers: ['x-many', 'x-raw-bin'] });
    await send({ headers: { 'x-many': ['a', 'b'], 'x-raw-bin': Buffer.from([0, 255, 1]) } });
    expect(seen()).toMatchObject({ 'x-many': 'a, b', 'x-raw-bin': 'AP8B' });
  });

  it.runIf(NEST >= 12)(
    'that a TCP packet brings is ignored if HTTP could not hold it',
    async () => {
      const { send, seen } = await startServing('TCP', {
        headers: [ID, 'constructor'],
        lane: true,
      });
      for (const value of ['two\r\nlines', '雪', 42, null, ['a'], { a: 1 }]) {
        expect(await send({ headers: { [ID]: value, 'x-lane': value } })).toContain('done');
        expect(Object.keys(seen()!).filter((name) => /^(x-|constr)/.test(name))).toEqual([]);
      }
    },
  );
});

describe('a lane', () => {
  it('is ignored unless it is short plain text', async () => {
    const { send, seen } = await startServing('Express', { lane: true });
    for (const lane of ['', 'a'.repeat(300), 'two words', '<b>', ['ann', 'bob']]) {
      expect(await send({ headers: { 'x-lane': lane } })).toBe(200);
      expect(seen()).not.toHaveProperty('x-lane');
    }
  });

  it.each([
    ['all services', { defaults: { lanes: { ...LANES, header: 'X-Track' } } }],
    ['one service', { clients: { users: { lanes: { ...LANES, header: 'X-Track' } } } }],
    [
      'properties',
      { defaults: { lanes: LANES }, properties: [{ 'ribbon.lanes.header': 'X-Track' }] },
    ],
  ])('is read from the header that is set for %s', async (_, module) => {
    const { send, seen } = await startServing('Express', { lane: true }, { module });
    await send({ headers: { 'x-track': 'ann' } });
    expect(seen()).toMatchObject({ 'x-track': 'ann' });
  });

  it.each([
    ['threw', () => JSON.parse('{')],
    ['at once', async () => 'canary'],
  ])('whose function is at fault fails no request, and warns once: %s', async (words, lane) => {
    const { send, seen, warnings } = await startServing('Express', { lane: lane as any });
    expect([await send(), await send()]).toEqual([200, 200]);
    expect(seen()).not.toHaveProperty('x-lane');
    expect(warnings).toEqual([expect.stringContaining(words)]);
  });
});

describe('a time limit', () => {
  const start = (users = {}) =>
    startServing(
      'Express',
      { deadline: true },
      { module: { clock: new FakeClock(), clients: { users } } },
    );

  it("is the shorter of ours and Envoy's", async () => {
    const { send, seen } = await start();
    for (const [headers, told] of [
      [{ [ENVOY]: '70000' }, '70000'],
      [{ [ENVOY]: '70000', [TIMEOUT]: '60000' }, '60000'],
      [{ [ENVOY]: '50000', [TIMEOUT]: '60000' }, '50000'],
      [{ [ENVOY]: '50000', [TIMEOUT]: 'soon' }, '50000'],
    ] as const) {
      await send({ headers });
      expect(seen()![TIMEOUT]).toBe(told);
    }
  });

  it('that cannot be read is ignored', async () => {
    const { send, seen } = await start();
    for (const text of [
      '',
      '0',
      '-5',
      '1e3',
      '0x10',
      '5s',
      '1.5',
      'NaN',
      '9999999999',
      '9'.repeat(400),
    ]) {
      expect(await send({ headers: { [TIMEOUT]: text } }), text).toBe(200);
      expect(seen(), text).not.toHaveProperty(TIMEOUT);
    }
  });

  it("cannot lengthen the service's own", async () => {
    const { send, seen } = await start({ readTimeoutMs: 20_000 });
    await send({ timeoutMs: 60_000 });
    expect(seen()![TIMEOUT]).toBe('20000');
  });
});

it.each([
  [true, /^propagate: /],
  [{ header: [ID] }, /Did you mean "headers"/],
  [{ headers: ID }, /^propagate.headers: /],
  [{ headers: ['two words'] }, /the name of a header/],
  [{ headers: ['Content-Length'] }, /belongs to one request/],
  [{ headers: ['X-Lane'] }, /"propagate.lane"/],
  [{ headers: [ENVOY] }, /"propagate.deadline"/],
  [{ lane: 'canary' }, /^propagate.lane: .*a function of the request/],
  [{ deadline: 5000 }, /^propagate.deadline: .*"all"/],
])('propagate: %j stops start-up', async (propagate, message) => {
  await expect(startApp({ propagate: propagate as any })).rejects.toThrow(message);
});
