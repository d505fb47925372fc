// A caller may reuse its objects as soon as it has subscribed, however late the call is written.
import { InterceptingCall, Metadata, status } from '@grpc/grpc-js';
import { JsonSocket, RpcException, Transport } from '@nestjs/microservices';
import { Subject, throwError } from 'rxjs';
import { describe, expect, it, vi } from 'vitest';
import { deadAddress } from '../support/backend';
import { type Handler, never, outcomesOf, settled, startCaller, startProvider } from './support';

const TENANTS = ['a', 'b', 'c'];

describe('a gRPC call', () => {
  const echo: Handler = ({ id }, metadata) => ({ text: `${id} ${metadata.get('tenant')}` });
  const busy = () => throwError(() => new RpcException({ code: status.UNAVAILABLE }));

  it.each([
    ['its connection opens', 'put', undefined],
    ['its connection opens', 'list', undefined],
    ['it is retried', 'put', busy],
  ])('keeps its message, metadata and options while %s: %s', async (_, method, first) => {
    const servers = [first && (await startProvider(Transport.GRPC, first))].filter(Boolean);
    servers.push(await startProvider(Transport.GRPC, echo));
    const { service } = await startCaller(Transport.GRPC, servers);
    const [query, metadata, options] = [{ id: '' }, new Metadata(), { deadline: Infinity }];
    const answers = TENANTS.map((tenant) => {
      query.id = tenant;
      metadata.set('tenant', tenant);
      return settled(service[method](query, metadata, options));
    });
    options.deadline = 0;
    expect((await Promise.all(answers)).map(({ text }) => text)).toEqual(['a a', 'b b', 'c c']);
  });

  it('keeps each message of a stream as it was emitted', async () => {
    const servers = [await deadAddress(), await startProvider(Transport.GRPC)];
    const { service } = await startCaller(Transport.GRPC, servers);
    const [queries, query] = [new Subject(), { id: '' }];
    const answer = settled(service.import(queries));
    for (const id of TENANTS) queries.next(Object.assign(query, { id }));
    queries.complete();
    expect(await answer).toEqual({ text: 'a,b,c' });
  });

  it("runs an interceptor once, and leaves no trace of it in a retry's metadata", async () => {
    const start = vi.fn((metadata, listener, next) => {
      metadata.add('authorization', 'Bearer x');
      next(metadata, listener);
    });
    const interceptors = [(options, next) => new InterceptingCall(next(options), { start })];
    const servers = [
      await startProvider(Transport.GRPC, busy),
      await startProvider(Transport.GRPC, (_, all) => ({ text: all.get('authorization').join() })),
    ];
    const client = { options: { channelOptions: { interceptors } } };
    const { service } = await startCaller(Transport.GRPC, servers, { client });
    const answer = await settled(service.put({}, new Metadata()));
    expect([answer, outcomesOf(answer)]).toEqual([{ text: 'Bearer x' }, ['answered', 'answered']]);
    expect(start).toHaveBeenCalledOnce();
  });
});

describe.each([
  ["Nest's own encoding", {}],
  ['a serializer', { serializer: { serialize: (packet) => packet } }],
  ['a socket class', { socketClass: class extends JsonSocket {} }],
])('a TCP message, with %s,', (_, options) => {
  class Order {
    lines = [{ tenant: '' }];
    at = new Date(0);
    bytes = Buffer.from('?');
  }
  const fill = (order: Order, tenant: string) => {
    order.lines[0].tenant = tenant;
    order.at.setTime(tenant.charCodeAt(0));
    order.bytes.write(tenant);
    return order;
  };
  const expected = TENANTS.map((tenant) => JSON.parse(JSON.stringify(fill(new Order(), tenant))));

  it.each([
    ['send', 'find'],
    ['emit', 'created'],
  ])('keeps the data of %s while its connection opens', async (method, pattern) => {
    const server = await startProvider(Transport.TCP);
    const { proxy } = await startCaller(Transport.TCP, [server], { client: { options } });
    const order = new Order();
    await Promise.all(TENANTS.map((it) => settled(proxy[method](pattern, fill(order, it)))));
    await vi.waitFor(() => expect(server.seen).toEqual(expected), 5000);
  });

  it('keeps its pattern and data for a retry', async () => {
    const [pattern, query] = [{ role: 'users', cmd: 'put' }, { id: 'a' }];
    const dying = await startProvider(Transport.TCP, () => {
      [pattern.cmd, query.id] = ['delete', 'b'];
      dying.stop();
      return never();
    });
    const servers = [dying, await startProvider(Transport.TCP, (it) => it)];
    const client = { options, idempotent: true };
    const { proxy } = await startCaller(Transport.TCP, servers, { client });
    expect(await settled(proxy.send(pattern, query))).toEqual({ id: 'a' });
  });
});

it("gives a serializer the caller's own instance while that is unchanged, and cycles too", async () => {
  class Price {
    readonly #cents = 250;
    currency = 'EUR';
    self = this;
    format() {
      return `${this.#cents} ${this.currency}`;
    }
  }
  const serializer = { serialize: (packet) => ({ ...packet, data: packet.data.price.format() }) };
  const server = await startProvider(Transport.TCP, (it) => it);
  const { proxy } = await startCaller(Transport.TCP, [server], {
    client: { options: { serializer } },
  });
  expect(await settled(proxy.send('find', { price: new Price() }))).toBe('250 EUR');
});
