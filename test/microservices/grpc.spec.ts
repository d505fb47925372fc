import { once } from 'node:events';
import http2 from 'node:http2';
import net from 'node:net';
import { credentials, InterceptingCall, Metadata, ServerCredentials, status } from '@grpc/grpc-js';
import { RpcException, Transport } from '@nestjs/microservices';
import { attemptsOf } from 'nestjs-ribbon';
import { concat, defer, firstValueFrom, NEVER, of, Subject, throwError } from 'rxjs';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { deadAddress } from '../support/backend';
import { createCertificate } from '../support/certificate';
import {
  all,
  type CallerSettings,
  type Handler,
  NEST,
  never,
  outcomesOf,
  settled,
  startCaller,
  startProvider,
} from './support';

const provider = (handler?: Handler, options?) => startProvider(Transport.GRPC, handler, options);
const caller = (servers, settings?: CallerSettings) =>
  startCaller(Transport.GRPC, servers, settings);
const failWith = (error: object) => throwError(() => new RpcException(error));

function metadataOf(key: string, value: string) {
  const metadata = new Metadata();
  metadata.set(key, value);
  return metadata;
}

async function addressOf(server: net.Server) {
  const sockets: net.Socket[] = [];
  server.on('connection', (socket) => sockets.push(socket));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => {
    server.close();
    for (const socket of sockets) socket.destroy();
  });
  return `127.0.0.1:${(server.address() as net.AddressInfo).port}`;
}

describe('a stream of requests', () => {
  it('loses no message on its way past a dead server, and is subscribed to once', async () => {
    const { service } = await caller([await deadAddress(), await provider()]);
    const queries = new Subject();
    let subscriptions = 0;
    const answer = settled(service.import(defer(() => (subscriptions++, queries))));
    for (const id of 'abc') queries.next({ id });
    queries.complete();
    expect([await answer, subscriptions]).toEqual([{ text: 'a,b,c' }, 1]);
    expect(outcomesOf(await answer)).toEqual(['unsent', 'answered']);
  });

  it("runs both ways, at the caller's own pace", async () => {
    const { service } = await caller([await provider()], { users: { readTimeoutMs: 1 } });
    const queries = new Subject();
    const answers: string[] = [];
    const done = service.chat(queries).forEach(({ text }) => answers.push(text));
    for (const [index, id] of ['a', 'b'].entries()) {
      queries.next({ id });
      await vi.waitUntil(() => answers.length > index, 5000);
    }
    queries.complete();
    await done;
    expect(answers).toEqual(['re: a', 're: b']);
  });

  it('is never sent twice, even if it is idempotent', async () => {
    const dying = await provider(() => dying.stop());
    const { service } = await caller([dying, await provider()], { client: { idempotent: true } });
    const error = await settled(service.import(concat(of({ id: 'a' }), NEVER)));
    expect(outcomesOf(error)).toEqual(['dropped']);
  });

  it.each([
    [
      'an error of its own',
      concat(
        of({ id: 'a' }),
        throwError(() => new Error('mine')),
      ),
      'mine',
    ],
    ['a null', of({ id: 'a' }, null, { id: 'b' }), 'null value'],
    ['no Observable', { id: 'a' }, 'must be an Observable'],
  ])('fails the call for %s, and blames nobody', async (_, queries, words) => {
    const { service, call, stats } = await caller([await provider()]);
    await firstValueFrom(call('find'));
    expect((await settled(service.import(queries))).message).toContain(words);
    await vi.waitFor(() => expect(stats()).toMatchObject([{ failures: 0, inFlight: 0 }]));
  });
});

describe('a call counts as never sent', () => {
  it.each([
    ['connectTimeoutMs', { connectTimeoutMs: 1000 }],
    ['readTimeoutMs', { readTimeoutMs: 1000, connectTimeoutMs: 60_000 }],
  ])('if a frozen server has not shaken hands within %s', async (_, users) => {
    const { call } = await caller([await addressOf(net.createServer()), await provider()], {
      users,
    });
    expect(outcomesOf(await settled(call('create')))).toEqual(['unsent', 'answered']);
  });

  it.each([
    ['create', { id: 'a' }],
    ['import', of({ id: 'a' }, { id: 'b' })],
  ])('if the server refuses the stream of %s', async (method, query) => {
    const refusing = http2.createServer().on('stream', (stream) => {
      stream.on('error', () => {}).close(http2.constants.NGHTTP2_REFUSED_STREAM);
    });
    const other = await provider();
    const { service } = await caller([await addressOf(refusing), other]);
    expect(outcomesOf(await settled(service[method](query)))).toEqual(['unsent', 'answered']);
    expect(other.seen.map(({ id }) => id).join()).toBe(method === 'create' ? 'a' : 'a,b');
  });

  it('if its connection ends while it waits for its credentials', async () => {
    const leaving = await provider();
    const { service } = await caller([leaving, await provider()]);
    const slow = credentials.createFromMetadataGenerator((_, done) => {
      leaving.cut();
      setTimeout(() => done(null, new Metadata()), 300);
    });
    const answer = await settled(service.create({}, { credentials: slow }));
    expect([outcomesOf(answer), leaving.opened]).toEqual([['unsent', 'answered'], 1]);
  });

  it('if the server is dead, though it asks to wait for one', async () => {
    const { service } = await caller([await deadAddress(), await provider()]);
    const answer = await settled(service.create({}, new Metadata({ waitForReady: true })));
    expect(outcomesOf(answer)).toEqual(['unsent', 'answered']);
  });

  it.each([
    [status.UNAVAILABLE, 'No connection established. Last error: connect ECONNREFUSED ADDRESS'],
    [status.UNAVAILABLE, 'Channel closed before call started'],
    [status.UNAVAILABLE, 'Stream refused by server'],
    [status.DEADLINE_EXCEEDED, 'Deadline exceeded after 0.050s,Waiting for LB pick'],
  ])('never because a handler passes on %i %s', async (code, words) => {
    const passing = await provider(({ id }, _, call) => {
      if (id === 'headers first') call.sendMetadata(new Metadata());
      return failWith({ code, details: words.replace('ADDRESS', passing.address) });
    });
    const { call } = await caller([passing, await provider()]);
    for (const id of ['headers first', 'status alone'])
      expect(outcomesOf(await settled(call('create', id)))).toEqual(['answered']);
  });
});

describe('UNAVAILABLE', () => {
  it.each([
    ['create', undefined, [503]],
    ['put', undefined, [503, 200]],
    ['find', undefined, [503, 200]],
    ['put', '-1', [503]],
    ['put', 'soon', [503]],
    ['put', '10', [503, 200]],
  ])(
    "from %s, with a pushback of %s, is retried as the proto's options say",
    async (method, pushback, statuses) => {
      const metadata = pushback && metadataOf('grpc-retry-pushback-ms', pushback);
      const busy = await provider(() =>
        failWith({ code: status.UNAVAILABLE, ...(metadata && { metadata }) }),
      );
      const { call } = await caller([busy, await provider()]);
      expect(attemptsOf(await settled(call(method))).map((it) => it.status)).toEqual(statuses);
    },
  );

  it.each([
    ['put', { idempotent: false }, [503]],
    ['find', { idempotent: false }, [503]],
    ['find', { idempotent: false, safe: ['find'] }, [503, 200]],
    ['find', { safe: false }, [503, 200]],
    ['put', { idempotent: ['create'] }, [503, 200]],
  ])('from %s is retried as %j says, over the proto', async (method, client, statuses) => {
    const busy = await provider(() => failWith({ code: status.UNAVAILABLE }));
    const { call } = await caller([busy, await provider()], { client });
    expect(attemptsOf(await settled(call(method))).map((it) => it.status)).toEqual(statuses);
  });
});

describe('the server', () => {
  const timeLeft: Handler = (_, __, call) => ({ text: String(call.getDeadline() - Date.now()) });

  it.each([
    ['readTimeoutMs', { readTimeoutMs: 20_000, deadlineMs: 60_000 }, undefined],
    ['deadlineMs', { readTimeoutMs: 60_000, deadlineMs: 20_000 }, undefined],
    ["the caller's own deadline", { readTimeoutMs: 60_000 }, 20_000],
  ])('is told %s where that comes first', async (_, users, ownMs) => {
    const { service } = await caller([await provider(timeLeft)], { users });
    const options = ownMs && { deadline: new Date(Date.now() + ownMs) };
    const { text } = await settled(service.find({}, undefined, options));
    expect(Number(text)).toBeGreaterThan(10_000);
    expect(Number(text)).toBeLessThan(20_100);
  });

  it("is not blamed for the caller's own deadline, which ends the retries", async () => {
    const { service, stats } = await caller([await provider(never), await provider()]);
    for (const deadline of [Date.now() + 300, Date.now() - 1]) {
      const error = await settled(service.put({}, { deadline }));
      expect([error.code, outcomesOf(error)]).toEqual([status.DEADLINE_EXCEEDED, ['abandoned']]);
    }
    expect(stats().map(({ failures }) => failures)).toEqual([0, 0]);
  });

  it("is not blamed for the caller's own call credentials", async () => {
    const { service } = await caller([await provider(), await provider()]);
    const expired = credentials.createFromMetadataGenerator((_, done) => done(new Error('old')));
    expect(outcomesOf(await settled(service.put({}, { credentials: expired })))).toEqual([
      'abandoned',
    ]);
  });

  it('can shut down gracefully under a stream, while new calls go elsewhere', async () => {
    const later = new Subject();
    const leaving = await provider(
      ({ id }) => concat(of({ text: 'a' }), id === 'long' ? later : []),
      { gracefulShutdown: true },
    );
    const other = await provider();
    const { call } = await caller([leaving, other]);
    const values = all(call('list', 'long'));
    await vi.waitUntil(() => later.observed, 5000);
    const closing = leaving.app.close();
    await vi.waitUntil(async () => (await settled(call('create'))).text === other.address, 5000);
    later.next({ text: 'b' });
    later.complete();
    expect(await values).toEqual([{ text: 'a' }, { text: 'b' }]);
    await closing;
  });

  it.each(['create', 'list'])('is told when the caller of %s unsubscribes', async (method) => {
    const calls: any[] = [];
    const { call } = await caller([await provider((_, __, it) => (calls.push(it), NEVER))]);
    const subscription = call(method).subscribe();
    await vi.waitUntil(() => calls.length === 1, 5000);
    subscription.unsubscribe();
    await vi.waitUntil(() => calls[0].cancelled, 5000);
  });
});

describe("Nest's options and members", () => {
  const echo: Handler = (_, metadata) => ({ text: metadata.get('user').join() });

  it('pass through: metadata and interceptors', async () => {
    const interceptor = (options, nextCall) =>
      new InterceptingCall(nextCall(options), {
        start(metadata, listener, next) {
          metadata.add('user', 'bob');
          next(metadata, listener);
        },
      });
    const client = { options: { channelOptions: { interceptors: [interceptor] } } };
    const { service } = await caller([await deadAddress(), await provider(echo)], { client });
    const { text } = await settled(service.find({}, metadataOf('user', 'ann')));
    expect(text.split(/, ?/)).toEqual(['ann', 'bob']);
  });

  it('pass through: limits, for which nobody is blamed', async () => {
    const client = { options: { maxSendMessageLength: 10 } };
    const { call } = await caller([await provider()], { client });
    const error = await settled(call('find', 'x'.repeat(100)));
    expect([error.code, outcomesOf(error)]).toEqual([status.RESOURCE_EXHAUSTED, ['abandoned']]);
  });

  it('pass through: TLS, with hostHeader as the name, and a bad certificate as never sent', async () => {
    const pairs = [createCertificate('DNS:other'), createCertificate('DNS:users.test')];
    const servers = [];
    for (const { key, cert } of pairs) {
      const pair = { private_key: Buffer.from(key), cert_chain: Buffer.from(cert) };
      servers.push(
        await provider(undefined, { credentials: ServerCredentials.createSsl(null, [pair]) }),
      );
    }
    const authorities = Buffer.from(pairs.map(({ cert }) => cert).join(''));
    const { call } = await caller(servers, {
      users: { hostHeader: 'users.test' },
      client: { options: { credentials: credentials.createSsl(authorities) } },
    });
    expect(outcomesOf(await settled(call('create')))).toEqual(['unsent', 'answered']);
  });

  it('work: the services of a proto share a connection, and a method has both its names', async () => {
    const server = await provider();
    const { proxy, service } = await caller([server]);
    await all(concat(service.find({}), service.Find({}), proxy.getService('Orders').place({})));
    expect([server.seen.length, server.opened]).toEqual([3, 1]);
    expect(() => proxy.getService('Nobody')).toThrow('invalid gRPC service');
  });

  it.skipIf(NEST < 12)('work: the dispatch hook runs once for a call', async () => {
    const { proxy, call } = await caller([await deadAddress(), await provider(echo)]);
    const hook = vi.fn((packet) => (packet.metadata = { user: packet.pattern }));
    proxy.setOnDispatchHook(hook);
    expect(await settled(call('find'))).toEqual({ text: '/shop.Users/Find' });
    expect(hook).toHaveBeenCalledOnce();
  });
});
