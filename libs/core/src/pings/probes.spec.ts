import https from 'node:https';
import { describe, expect, it, vi } from 'vitest';
import {
  answer,
  dropConnection,
  failFirst,
  neverAnswer,
  startBackend,
  startBackends,
} from '../../../../test/support/backend';
import { startBalancer } from '../../../../test/support/balancer';
import { createCertificate } from '../../../../test/support/certificate';
import { FakeClock } from '../../../../test/support/fake-clock';
import { createServer } from '../servers/server';
import { ConnectionPrimer } from './connection-primer';
import { PingUrl } from './pings';

const tls = createCertificate('IP:127.0.0.1,DNS:users.test');
const httpsAgent = new https.Agent({ ca: tls.cert });
const until = (check: () => unknown) => vi.waitFor(check, { timeout: 20_000, interval: 5 });

/** On a clock that stands still, so that a busy machine cannot time a ping out. */
const pingUrl = (options = {}) => new PingUrl({ clock: new FakeClock(), ...options });

describe('PingUrl', () => {
  it.each([
    [undefined, '/'],
    ['/health?deep=1&a=%2F+b', '/health?deep=1&a=%2F+b'],
    ['health', '/health'],
  ])('with the path %s asks for %s', async (path, url) => {
    const backend = await startBackend();
    expect(await pingUrl({ path }).isAlive(createServer(backend.address))).toBe(true);
    expect(backend.requests).toMatchObject([{ method: 'GET', url }]);
  });

  it("asks the management port on the server's host", async () => {
    const [main, management] = await startBackends(2);
    const ping = pingUrl({ port: management!.port });
    expect(await ping.isAlive(createServer(main!.address))).toBe(true);
    management!.handler = answer(503);
    expect(await ping.isAlive(createServer(main!.address))).toBe(false);
    expect([main!.requests.length, management!.requests.length]).toEqual([0, 2]);
  });

  it.each([
    [200, 'grüß', 'grüß', true],
    [200, '', '', true],
    [200, 'UP\n', 'UP', false],
    [200, 'UP', '', false],
    [500, 'UP', 'UP', false],
    [204, '', undefined, false],
    [302, '', undefined, false],
  ])('given %i and %j, expecting %j, says %s', async (status, body, expectedContent, alive) => {
    const backend = await startBackend(answer(status, body, { location: '/' }));
    expect(await pingUrl({ expectedContent }).isAlive(createServer(backend.address))).toBe(alive);
    expect(backend.requests).toHaveLength(1);
  });

  it('gives up at its own timeout, and closes its connection', async () => {
    let closed = false;
    const backend = await startBackend((_, response) =>
      response.on('close', () => (closed = true)),
    );
    const clock = new FakeClock();
    const verdict = pingUrl({ clock, timeoutMs: 300 }).isAlive(createServer(backend.address));
    await until(() => expect(backend.requests).toHaveLength(1));
    await clock.advance(300);
    expect(await verdict).toBe(false);
    await until(() => expect(closed).toBe(true));
  });

  it('reads only the start of a body that never ends', async () => {
    const backend = await startBackend((_, response) => response.write('x'.repeat(100_000)));
    expect(await pingUrl().isAlive(createServer(backend.address))).toBe(true);
  });

  it("uses the server's scheme, and checks the certificate against hostHeader", async () => {
    const backend = await startBackend(undefined, tls);
    const secure = createServer(`https://${backend.address}`);
    const verdicts = await Promise.all([
      pingUrl({ httpsAgent }).isAlive(secure),
      pingUrl({ httpsAgent, hostHeader: 'users.test:8443' }).isAlive(secure),
      pingUrl({ httpsAgent, hostHeader: 'other.test' }).isAlive(secure),
      pingUrl().isAlive(secure),
      pingUrl({ httpsAgent }).isAlive(createServer(backend.address)),
    ]);
    expect(verdicts).toEqual([true, true, false, false, false]);
    expect(backend.requests.map(({ headers }) => String(headers.host)).sort()).toEqual([
      backend.address,
      'users.test:8443',
    ]);
  });

  it('takes servers out with the cause, and back in when they recover', async () => {
    const backends = await startBackends(5, answer(200, 'UP'));
    const [, ailing, wrong, dropping, stopped] = backends;
    const untrusted = await startBackend(undefined, tls);
    ailing.handler = answer(503);
    wrong.handler = answer(200, 'DOWN');
    dropping.handler = dropConnection;
    await stopped.stop();
    const { balancer, clock } = await startBalancer(
      [...backends.map(({ address }) => address), `https://${untrusted.address}`],
      { ping: pingUrl({ expectedContent: 'UP' }) },
    );
    const reasons = () => balancer.snapshot().servers.map(({ reason }) => reason);
    const causes = [
      'status 503',
      'not the expected content',
      'socket hang up',
      'connect ECONNREFUSED',
      'self.signed',
    ];
    const failed = causes.map((cause) => expect.stringMatching(`^it failed its ping: ${cause}`));
    await until(() => expect(reasons()).toEqual(['healthy', ...failed]));

    for (const backend of backends) backend.handler = answer(200, 'UP');
    await clock.advance(10_000);
    await until(() => expect(balancer.getReachableServers()).toHaveLength(4));
  });
});

describe('priming', () => {
  it('holds a new server back until it gives any answer, by its own scheme, once', async () => {
    let respond: (() => unknown) | undefined;
    const backend = await startBackend(
      (_, response) => (respond = () => response.writeHead(500).end()),
      tls,
    );
    const clock = new FakeClock();
    const primer = new ConnectionPrimer({ clock, httpsAgent, path: '/warm' });
    const { list, describe } = await startBalancer([`https://${backend.address}`], {
      clock,
      primer,
    });
    await until(() => expect(respond).toBeDefined());
    expect(describe('127.0.0.1')).toMatchObject({
      state: 'starting',
      reason: 'it is being primed',
    });
    respond!();
    await until(() => expect(describe('127.0.0.1').state).toBe('up'));
    await list.set([{ host: '127.0.0.1', port: backend.port, secure: true, weight: 2 }]);
    expect(describe('127.0.0.1').state).toBe('up');
    expect(backend.requests).toMatchObject([{ url: '/warm' }]);
  });

  it('tries again until the server answers', async () => {
    const backend = await startBackend(failFirst(2, dropConnection));
    await new ConnectionPrimer().prime(createServer(backend.address), new AbortController().signal);
    expect(backend.requests).toHaveLength(3);
  });

  it('lets a server in with a warning when the attempts run out', async () => {
    const backend = await startBackend(dropConnection);
    const primer = new ConnectionPrimer({ maxAttempts: 2 });
    const { reachable, eventsOf } = await startBalancer([backend.address], { primer });
    await until(() => expect(reachable()).toHaveLength(1));
    expect(backend.requests).toHaveLength(2);
    expect(eventsOf('warning')).toMatchObject([
      { message: `${backend.address} gets calls unprimed: socket hang up` },
    ]);
  });

  it('primes later servers beside one that hangs, which gets in when its time is up', async () => {
    const [stuck, later] = [await startBackend(neverAnswer), await startBackend()];
    const clock = new FakeClock();
    const primer = new ConnectionPrimer({ clock });
    const { list, balancer } = await startBalancer([stuck.address], { clock, primer });
    await list.set([stuck.address, later.address]);
    await until(() =>
      expect(balancer.getReachableServers()).toMatchObject([{ id: later.address }]),
    );
    await clock.advance(30_000);
    expect(balancer.getReachableServers()).toHaveLength(2);
  });

  it('frees a held server when priming is switched off', async () => {
    const { address } = await startBackend(neverAnswer);
    const { reachable, reconfigure } = await startBalancer([address], {
      primer: new ConnectionPrimer(),
    });
    await reconfigure({});
    await until(() => expect(reachable()).toHaveLength(1));
  });

  it('outlives a primer that throws', async () => {
    const primer = { prime: () => JSON.parse('{') } as never;
    const { reachable, eventsOf } = await startBalancer(['a'], { primer });
    expect([reachable(), eventsOf('warning').length]).toEqual([['a'], 1]);
  });
});
