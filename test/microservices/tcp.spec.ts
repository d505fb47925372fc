import { once } from 'node:events';
import net from 'node:net';
import { ClientProxy, JsonSocket, Transport } from '@nestjs/microservices';
import { EMPTY, firstValueFrom, lastValueFrom, of } from 'rxjs';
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

const provider = (handler?: Handler, options?) => startProvider(Transport.TCP, handler, options);
const caller = (servers, settings?: CallerSettings) =>
  startCaller(Transport.TCP, servers, settings);

describe('send', () => {
  it.each([
    ['a value', 0, [0]],
    ['null', null, [null]],
    ['several values', of(1, 2, 3), [1, 2, 3]],
    ['no value', EMPTY, []],
  ])('gives %s, as a ClientProxy does', async (_, reply, values) => {
    const { proxy, call } = await caller([await provider(() => reply)]);
    expect(proxy).toBeInstanceOf(ClientProxy);
    expect(await all(call('find'))).toEqual(values);
  });

  it('writes the requests that begin together at once, and a lone one without delay', async () => {
    const { call } = await caller([await provider()]);
    await settled(call('find'));
    const batches = vi.spyOn(net.Socket.prototype as any, '_writev');
    onTestFinished(() => batches.mockRestore());
    await settled(call('find'));
    expect(batches).not.toHaveBeenCalled();

    await Promise.all(Array.from({ length: 5 }, () => settled(call('find'))));
    expect(batches.mock.calls[0]![0]).toHaveLength(4);
  });

  it('knows an idempotent pattern in any order of its keys', async () => {
    const dying = await provider(() => (dying.stop(), never()));
    const client = { idempotent: [{ role: 'users', cmd: 'put' }] };
    const { proxy } = await caller([dying, await provider()], { client });
    const answer = await settled(proxy.send({ cmd: 'put', role: 'users' }, {}));
    expect(outcomesOf(answer)).toEqual(['dropped', 'answered']);
  });

  it('blames nobody for a message that cannot be sent', async () => {
    const { proxy, stats } = await caller([await provider()]);
    expect((await settled(proxy.send('find', undefined))).message).toContain('invalid data');
    expect(outcomesOf(await settled(proxy.send('find', 1n)))).toEqual(['abandoned']);
    expect((await settled(proxy.emit('created', 1n))).message).toContain('BigInt');
    expect(stats()).toMatchObject([{ failures: 0, inFlight: 0 }]);
  });

  it('fails, and does not hang, on a server that speaks something else', async () => {
    const server = net.createServer({ allowHalfOpen: true }, (socket) => {
      onTestFinished(() => void socket.destroy());
      socket.on('error', () => {}).write('HTTP/1.1 400 #\r\n\r\n');
    });
    await once(server.listen(0, '127.0.0.1'), 'listening');
    onTestFinished(() => void server.close());
    const { call } = await caller([`127.0.0.1:${(server.address() as net.AddressInfo).port}`]);
    const error = await settled(call('create'));
    expect([error.message, outcomesOf(error)]).toEqual(['Connection closed', ['dropped']]);
  });
});

describe('emit', () => {
  it('needs no subscriber, sends once for any number, and passes over a dead server', async () => {
    const good = await provider();
    const { proxy } = await caller([await deadAddress(), good]);
    proxy.emit('created', 1);
    const sent = proxy.emit('created', 2);
    await Promise.all([lastValueFrom(sent), lastValueFrom(sent)]);
    await vi.waitFor(() => expect(good.seen.toSorted((a, b) => a - b)).toEqual([1, 2]));
  });

  it('is delivered though the app closes at once', async () => {
    const server = await provider();
    const { proxy, app } = await caller([server]);
    await proxy.connect();
    proxy.emit('created', 'last');
    await app.close();
    await vi.waitFor(() => expect([server.seen, server.open()]).toEqual([['last'], 0]), 5000);
  });

  it('is no sign of life from a server that answers nothing', async () => {
    const { proxy, call, stats } = await caller([await provider(never), await provider()], {
      users: { readTimeoutMs: 100 },
    });
    for (let round = 0; round < 6; round++) {
      await settled(call('create'));
      await settled(proxy.emit('created', round));
    }
    expect(stats()[0].state).toBe('open');
  });
});

describe("Nest's options and members", () => {
  it('pass through: serializer, deserializer and socketClass', async () => {
    let sockets = 0;
    class CountedSocket extends JsonSocket {
      constructor(socket: net.Socket) {
        super(socket);
        sockets++;
      }
    }
    const options = {
      serializer: { serialize: (packet) => ({ ...packet, data: 'wrapped' }) },
      deserializer: { deserialize: (packet) => ({ ...packet, response: [packet.response] }) },
      socketClass: CountedSocket,
    };
    const { call } = await caller([await provider((data) => data)], { client: { options } });
    expect([await settled(call('find')), sockets]).toEqual([['wrapped'], 1]);
  });

  it('pass through: TLS, with hostHeader as the name, and a bad certificate as never sent', async () => {
    const [wrong, right] = [createCertificate('DNS:other'), createCertificate('DNS:users.test')];
    const servers = [
      await provider(undefined, { tlsOptions: wrong }),
      await provider(undefined, { tlsOptions: right }),
    ];
    const { call } = await caller(servers, {
      users: { hostHeader: 'users.test' },
      client: { options: { tlsOptions: { ca: [wrong.cert, right.cert] } } },
    });
    expect(outcomesOf(await settled(call('create')))).toEqual(['unsent', 'answered']);
  });

  it('blame nobody for a TLS option that Node refuses', async () => {
    const client = { options: { tlsOptions: { cert: 'nonsense' } } };
    const { call } = await caller([await provider(), await provider()], { client });
    expect(outcomesOf(await settled(call('create')))).toEqual(['abandoned']);
  });

  it('work: connect waits for the list, on hears every socket, and unwrap explains', async () => {
    const servers = [await provider(), await provider()];
    const { proxy, call } = await caller(servers, { users: { rule: 'RoundRobinRule' } });
    await proxy.connect();
    await firstValueFrom(call('find'));
    const closed = vi.fn();
    proxy.on('close', closed);
    await firstValueFrom(call('find'));
    for (const server of servers) server.cut();
    await vi.waitUntil(() => closed.mock.calls.length === 2, 5000);
    expect(() => proxy.unwrap()).toThrow('a socket for each server');
  });

  it.skipIf(NEST < 11)('work: status is connected while any socket is', async () => {
    const server = await provider();
    const { proxy, call } = await caller([server]);
    const states: string[] = [];
    proxy.status.subscribe((state) => states.push(state));
    await firstValueFrom(call('find'));
    server.cut();
    await vi.waitFor(() => expect(states).toEqual(['connected', 'disconnected']), 5000);
  });

  it.skipIf(NEST < 12)('work: the dispatch hook runs once for a call', async () => {
    const { proxy, call } = await caller([await deadAddress(), await provider()]);
    const hook = vi.fn();
    proxy.setOnDispatchHook(hook);
    await firstValueFrom(call('find'));
    expect(hook.mock.calls).toEqual([[{ pattern: 'find', data: { id: '42' } }]]);
  });
});
