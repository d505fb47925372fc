// What becomes of calls when a connection opens slowly, goes stale or ends.
import { once } from 'node:events';
import http2 from 'node:http2';
import net from 'node:net';
import { setTimeout as delay } from 'node:timers/promises';
import v8 from 'node:v8';
import vm from 'node:vm';
import { Channel, Metadata, setLogger, status } from '@grpc/grpc-js';
import { RpcException, Transport } from '@nestjs/microservices';
import { MemoryRegistry } from 'nestjs-ribbon';
import { LoadBalancedClientFactory } from 'nestjs-ribbon/microservices';
import { firstValueFrom, of, Subject, throwError } from 'rxjs';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { deadAddress } from '../support/backend';
import { FakeClock } from '../support/fake-clock';
import { never, outcomesOf, PROTO, settled, startCaller, startProvider } from './support';

const { TCP, GRPC } = Transport;
const WAIT = { timeout: 10_000, interval: 5 };
const times = <T>(length: number, make: (index: number) => T) =>
  Array.from({ length }, (_, index) => make(index));
const warningsIn = (events) => events.flatMap((it) => (it.type === 'warning' ? it.message : []));

async function listen(server: net.Server) {
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close());
  return `127.0.0.1:${(server.address() as net.AddressInfo).port}`;
}

describe.each([
  ['TCP', TCP],
  ['gRPC', GRPC],
])('over %s', (_, transport) => {
  async function startWarm() {
    const servers = await Promise.all(times(3, () => startProvider(transport)));
    const settings = { users: { rule: 'RoundRobinRule' as const }, client: { safe: ['find'] } };
    const caller = await startCaller(transport, servers, settings);
    for (const _ of servers) await firstValueFrom(caller.call('find'));
    return { ...caller, servers };
  }

  it('a safe call outlives a firewall that resets all idle connections, and blames nobody', async () => {
    const { servers, call, stats } = await startWarm();
    for (const server of servers) server.forget();
    expect(outcomesOf(await settled(call('find')))).toEqual(['dropped', 'dropped', 'answered']);
    expect(stats().map(({ failures }) => failures)).toEqual([0, 0, 0]);
  });

  it('a safe call loses one timeout to a firewall that swallows all idle connections', async () => {
    const { servers, call, client } = await startWarm();
    await client.reconfigure('users', { readTimeoutMs: 600 });
    for (const server of servers) server.silence();
    expect(outcomesOf(await settled(call('find')))).toEqual(['failed', 'answered']);
  });

  it.each(['connectTimeoutMs', 'readTimeoutMs'])(
    "a stall of the caller's, longer than %s, fails no call that is connecting",
    async (limit) => {
      const server = await startProvider(transport);
      const { call, client, stats } = await startCaller(transport, [server], {
        users: { [limit]: 600 },
      });
      await client.choose('users');
      const answer = settled(call('create'));
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 650);
      expect([outcomesOf(await answer), stats()[0].failures]).toEqual([['answered'], 0]);
    },
  );

  it('a client of the factory is freed once it is closed', async () => {
    v8.setFlagsFromString('--expose-gc');
    const collect = vm.runInNewContext('gc');
    const { app } = await startCaller(transport, [await startProvider(transport)]);
    const useOnce = async () => {
      // Whatever holds on to a client's connections holds its options too.
      const held = {};
      const options = transport === TCP ? { held } : { ...PROTO, channelOptions: { held } };
      const given = { service: 'users', transport, options };
      const proxy: any = app.get(LoadBalancedClientFactory).create(given as any);
      await firstValueFrom(
        transport === TCP ? proxy.send('find', 1) : proxy.getService('Users').find({}),
      );
      proxy.close();
      return [new WeakRef(proxy), new WeakRef(held)];
    };
    const references = await useOnce();
    await useOnce();
    await vi.waitUntil(() => (collect(), references.every((it) => !it.deref())), {
      timeout: 10_000,
      interval: 100,
    });
  });
});

describe('events that a paused server has yet to read', () => {
  const EVENTS = 300;

  async function emitToPaused() {
    const clock = new FakeClock();
    const server = await startProvider(TCP);
    const registry = new MemoryRegistry({ users: server.address });
    const caller = await startCaller(TCP, undefined, {
      users: { readTimeoutMs: 500 },
      module: { clock, registry },
    });
    const { call, proxy } = caller;
    await firstValueFrom(call('find'));
    server.pause();
    void settled(call('find'));
    await Promise.all(times(EVENTS, () => settled(proxy.emit('created', 'x'.repeat(2048)))));
    const arrived = () => server.seen.filter((it) => typeof it === 'string').length;
    return { ...caller, clock, server, registry, arrived };
  }

  it.each([
    ['a timeout retires their connection', ({ clock }) => clock.advance(500)],
    ['the server leaves the list', ({ registry }) => registry.setServers('users', '127.0.0.1:1')],
    ['the client closes', ({ proxy }) => proxy.close()],
    ['the app closes', ({ app }) => app.close()],
  ])('all arrive though %s', async (_, end) => {
    const paused = await emitToPaused();
    const { clock, server, arrived, events } = paused;
    await end(paused);
    await clock.advance(9000);
    server.resume();
    await vi.waitUntil(() => arrived() === EVENTS && server.open() === 0, WAIT);
    expect(warningsIn(events)).toEqual([]);
  });

  it.each([
    ['stays paused for a minute', ({ clock }) => clock.advance(61_000), 'not close it in time'],
    ['resets the connection', ({ server }) => server.reset(), /ECONNRESET|EPIPE/],
  ])('are reported if it %s', async (_, end, cause) => {
    const paused = await emitToPaused();
    await end(paused);
    const words = `${EVENTS} of the events sent to ${paused.server.address} may not have arrived`;
    await vi.waitFor(() => expect(warningsIn(paused.events).join()).toContain(words), WAIT);
    expect(warningsIn(paused.events).join()).toMatch(cause);
  });

  it('hold the process for 10 s after shutdown, and are then logged', async () => {
    const { app, clock } = await emitToPaused();
    const warn = vi.fn();
    app.useLogger({ log() {}, error() {}, warn });
    onTestFinished(() => app.useLogger(false));
    await app.close();
    await clock.advance(10_000);
    await vi.waitFor(() => expect(warn.mock.calls.join()).toContain('may not have arrived'), WAIT);
  });
});

describe('over gRPC', () => {
  it.each([
    ['by their age', { 'grpc.max_connection_age_ms': 150 }, undefined],
    ['after 20 calls, and the caller allows no retry', undefined, false as const],
  ])(
    'no call is lost if a server recycles its connections %s',
    async (_, channelOptions, retry) => {
      const answer = ({ id }) => {
        if (!channelOptions && server.seen.length % 20 === 0) server.goAway();
        return { text: id };
      };
      const server = await startProvider(GRPC, answer, { channelOptions });
      const { call, stats } = await startCaller(GRPC, [server], { users: { retry } });
      let sent = 0;
      const work = async () => {
        while (server.opened < 6) {
          const id = String(sent++);
          expect(await settled(call('create', id))).toEqual({ text: id });
        }
      };
      await Promise.all(times(8, work));
      expect([server.seen.length, stats()[0].failures]).toEqual([sent, 0]);
    },
  );

  it('a write finishes after shutdown, unless it takes over 10 s', async () => {
    const [clock, later] = [new FakeClock(), new Subject()];
    const server = await startProvider(GRPC, ({ id }) => (id === 'quick' ? later : never()));
    const { app, call } = await startCaller(GRPC, [server], { module: { clock } });
    const [quick, slow] = [settled(call('create', 'quick')), settled(call('create', 'slow'))];
    await vi.waitUntil(() => server.seen.length === 2, WAIT);
    await app.close();
    await clock.advance(9999);
    later.next({ text: 'done' });
    later.complete();
    expect(await quick).toEqual({ text: 'done' });
    await clock.advance(1);
    expect((await slow).message).toBe('1 CANCELLED: The client was closed');
    await vi.waitUntil(() => server.open() === 0, WAIT);
  });

  it.each([
    ['readTimeoutMs', 'a stream that has its headers', 'up'],
    ['deadlineMs', 'a stream that has its headers', 'up'],
    ['deadlineMs', 'an upload that goes on', 'up'],
    ['readTimeoutMs', 'a stream without headers', 'open'],
    ['deadlineMs', 'an upload that ended at once', 'open'],
  ])('when %s ends %s, its server is %s', async (limit, what, state) => {
    const clock = new FakeClock();
    const sendsHeaders = what.endsWith('its headers');
    let streams = 0;
    const mute = http2.createServer().on('stream', (stream) => {
      streams++;
      stream.on('error', () => {}).resume();
      if (sendsHeaders) stream.respond({ 'content-type': 'application/grpc' });
    });
    const { proxy, stats } = await startCaller(GRPC, [await listen(mute)], {
      users: { [limit]: 1000 },
      module: { clock },
    });
    const stub = proxy.getClientByServiceName('Users');
    for (let count = 1; count <= 4; count++) {
      const call = what.startsWith('a stream') ? stub.list({}) : stub.chat();
      const ended = new Promise<Error>((resolve) => call.on('error', resolve));
      if (what.endsWith('at once')) call.end({});
      await (sendsHeaders ? once(call, 'metadata') : vi.waitUntil(() => streams === count, WAIT));
      await clock.advance(1000);
      expect((await ended).message).toMatch(/^4 DEADLINE_EXCEEDED: .* 1000 ms/);
    }
    expect(stats()[0].state).toBe(state);
  });

  describe('waitForReady', () => {
    const waiting = new Metadata({ waitForReady: true });

    it.each([
      ['create', { id: 'a' }],
      ['import', of({ id: 'a' })],
    ])('holds %s until the server listens', async (method, query) => {
      const server = await startProvider(GRPC, () => ({ text: 'a' }));
      server.stop();
      const { service, stats } = await startCaller(GRPC, [server]);
      const answer = settled(service[method](query, waiting));
      await vi.waitUntil(() => stats()[0]?.failures >= 3, WAIT);
      await server.restart();
      expect([await answer, server.seen]).toEqual([{ text: 'a' }, [{ id: 'a' }]]);
    });

    it('holds a call until the list has a server', async () => {
      const server = await startProvider(GRPC);
      const registry = new MemoryRegistry({ users: [] });
      const { service, client } = await startCaller(GRPC, undefined, { module: { registry } });
      const answer = settled(service.create({}, waiting));
      await vi.waitUntil(() => client.snapshot().services[0]?.counts.failed > 0, WAIT);
      registry.setServers('users', server.address);
      expect(await answer).toEqual({ text: server.address });
    });

    it('ends at either deadline, or when the client closes', async () => {
      const { service, client, proxy } = await startCaller(GRPC, [await deadAddress()]);
      const [own, ours, closed] = [
        service.create({}, waiting, { deadline: Date.now() + 300 }),
        client.withOptions({ deadlineMs: 300 }, () => service.create({}, waiting)),
        service.create({}, waiting),
      ].map(settled);
      expect((await own).code).toBe(status.DEADLINE_EXCEEDED);
      expect((await ours).code).toBe('ERR_DEADLINE_EXCEEDED');
      proxy.close();
      expect([status.CANCELLED, status.UNAVAILABLE]).toContain((await closed).code);
    });

    it('does not repeat a call that may have run', async () => {
      const dying = await startProvider(GRPC, () => (dying.cut(), never()));
      const { service } = await startCaller(GRPC, [dying]);
      const error = await settled(service.create({}, waiting));
      expect([error.code, dying.seen.length]).toEqual([status.UNAVAILABLE, 1]);
    });
  });

  it('a channel that has failed opens no connection behind our back', async () => {
    const server = await startProvider(GRPC);
    const client = { options: { channelOptions: { 'grpc.initial_reconnect_backoff_ms': 150 } } };
    const { call } = await startCaller(GRPC, [server], { client });
    server.stop();
    await settled(call('create'));
    await server.restart();
    await delay(300);
    await vi.waitUntil(() => server.open() === 0, WAIT);
    expect(await settled(call('create'))).toEqual({ text: server.address });
  });

  it('a handshake that never ends leaves no socket', async () => {
    const [clock, sockets] = [new FakeClock(), [] as net.Socket[]];
    const frozen = net.createServer((socket) =>
      sockets.push(socket.on('error', () => {}).resume()),
    );
    const address = await listen(frozen);
    const { call } = await startCaller(GRPC, [address], { module: { clock } });
    const error = settled(call('create'));
    await vi.waitUntil(() => sockets[0]?.bytesRead, WAIT);
    await clock.advance(10_000);
    expect((await error).code).toBe(status.UNAVAILABLE);
    await vi.waitUntil(() => sockets[0].closed, WAIT);
  });

  it('the keepalive doubles each time that a server complains of too many pings', async () => {
    const strict = http2.createServer().on('session', (session) => {
      session.on('stream', (stream) => stream.on('error', () => {})).on('error', () => {});
      session.once('ping', () =>
        session.goaway(http2.constants.NGHTTP2_ENHANCE_YOUR_CALM, 0, Buffer.from('too_many_pings')),
      );
    });
    setLogger({ error() {} });
    onTestFinished(() => setLogger(console));
    const keepalives: number[] = [];
    const channelFactoryOverride = (target, credentials, options) => {
      keepalives.push(options['grpc.keepalive_time_ms']);
      return new Channel(target, credentials, options);
    };
    const options = {
      keepalive: { keepaliveTimeMs: 20 },
      channelOptions: { channelFactoryOverride },
    };
    const address = await listen(strict);
    const { call } = await startCaller(GRPC, [address], { client: { options } });
    for (let count = 0; count < 3; count++) await settled(call('create'));
    expect(keepalives.slice(0, 3)).toEqual([20, 40, 80]);
  });

  it("a retryPolicy's pauses do not delay the way past a dead server", async () => {
    const retryPolicy = {
      maxAttempts: 3,
      initialBackoff: '100s',
      maxBackoff: '100s',
      backoffMultiplier: 1,
      retryableStatusCodes: ['UNAVAILABLE'],
    };
    const config = JSON.stringify({ methodConfig: [{ name: [{}], retryPolicy }] });
    const client = { options: { channelOptions: { 'grpc.service_config': config } } };
    const servers = [await deadAddress(), await startProvider(GRPC)];
    const { call } = await startCaller(GRPC, servers, { client });
    expect(outcomesOf(await settled(call('create')))).toEqual(['unsent', 'answered']);
  });

  it.each([
    [0, 0],
    [50, 1],
    [180, 0],
  ])('a pushback of %i ms is the pause before the retry', async (ms, sameServer) => {
    const metadata = new Metadata();
    metadata.set('grpc-retry-pushback-ms', String(ms));
    const refuse = () => throwError(() => new RpcException({ code: status.UNAVAILABLE, metadata }));
    const servers = [await startProvider(GRPC, refuse), await startProvider(GRPC)];
    const listener = vi.fn();
    const { call } = await startCaller(GRPC, servers, {
      users: { retry: { listener, sameServer } },
    });
    await firstValueFrom(call('put'));
    expect(listener.mock.calls[0][0].delayMs).toBe(ms);
  });
});
