// Each case runs through Nest's own client and through ours. docs/microservices.md lists what differs.
import { AsyncLocalStorage } from 'node:async_hooks';
import { EventEmitter, once } from 'node:events';
import { setTimeout as delay } from 'node:timers/promises';
import * as grpc from '@grpc/grpc-js';
import { loadSync } from '@grpc/proto-loader';
import {
  ClientGrpcProxy,
  ClientTCP,
  JsonSocket,
  RpcException,
  Transport,
} from '@nestjs/microservices';
import { concat, EMPTY, from, map, NEVER, of, Subject, take, throwError, timer } from 'rxjs';
import { describe, vi } from 'vitest';
import { createCertificate } from '../support/certificate';
import { type Case, comparable, compareAll, heard, type Server } from './differential';
import { never, PROTO } from './support';

const WAIT = { timeout: 10_000, interval: 5 };
const certificate = createCertificate('IP:127.0.0.1,DNS:users.test');
const refuse = (error: object | string) => throwError(() => new RpcException(error));
const arrival = (server: Server, count = 1) =>
  vi.waitUntil(() => server.seen.length >= count, WAIT);

/** Many short waits, as one long one may pass in a single turn of a busy event loop. */
async function letSocketsClose() {
  for (let turn = 0; turn < 20; turn++) await delay(1);
}

function thrownBy(action: () => unknown) {
  try {
    return action();
  } catch (error) {
    return comparable(error);
  }
}

/** What both transports must do alike when something happens to the connection. */
function connectionCases(call: (client, id: string) => any): Record<string, Case> {
  const ask = (client, id: string) => heard(call(client, id));
  const handler = ({ id }) => (id === 'stuck' ? never() : { text: id });
  const closing = new EventEmitter();
  const midCall = (event: 'cut' | 'reset') => async (client, server: Server) => {
    const stuck = ask(client, 'stuck');
    await arrival(server);
    server[event]();
    // Whether a reset is seen by a read or by its effect on the session is a matter of timing.
    const { kind, code } = (await stuck).error;
    return [kind, code, await ask(client, 'next')];
  };
  return {
    'the server closes the connection during a call': {
      handler,
      run: midCall('cut'),
      shows: 'next',
    },
    'the connection is reset during a call': { handler, run: midCall('reset'), shows: 'next' },
    'the server closes an idle connection': {
      async run(client, server) {
        await ask(client, 'first');
        server.cut();
        await letSocketsClose();
        return ask(client, 'next');
      },
      shows: '"text":"next"',
    },
    'the server pauses': {
      async run(client, server) {
        await ask(client, 'first');
        server.pause();
        const answers = Promise.all(['a', 'b', 'c'].map((id) => ask(client, id)));
        await delay(30);
        server.resume();
        return answers;
      },
      shows: '"text":"c"',
    },
    'the server is down': {
      async run(client, server) {
        server.stop();
        const got = await ask(client, 'a');
        await server.restart();
        return got;
      },
      shows: '"code"',
    },
    'the client is closed during a call': {
      handler: ({ id }) => once(closing, 'closed').then(() => ({ text: id })),
      async run(client, server) {
        const answer = ask(client, 'a');
        await arrival(server);
        client.close();
        closing.emit('closed');
        return answer;
      },
      shows: '"id":"a"',
    },
  };
}

describe('ClientProxy', () => {
  const send = (pattern: unknown, data: unknown) => (client) => heard(client.send(pattern, data));
  const find = send('find', { id: 'a' });
  const emit = (pattern: unknown, data: unknown) => async (client) => [
    await heard(client.emit(pattern, data)),
    // An answer shows that the server has read the event.
    await find(client),
  ];
  const cyclic = { id: 'a', self: {} };
  cyclic.self = cyclic;
  const odd = {
    id: 'ü€😀\u2028#',
    missing: undefined,
    at: new Date(0),
    bytes: Buffer.from('a'),
    own: { toJSON: () => 'mine' },
    map: new Map([[1, 2]]),
    list: [undefined, NaN, () => {}],
  };

  class Wrapping extends ClientTCP {
    serializeError(error) {
      return new RpcException(`wrapped: ${error.message}`);
    }
    serializeResponse(response) {
      return { wrapped: response };
    }
  }
  class Signing extends Wrapping {
    user = 'nobody';
    send(pattern, data): any {
      return super.send(pattern, { ...data, user: this.user });
    }
    emit(pattern, data): any {
      return super.emit(pattern, { ...data, user: this.user });
    }
  }
  class Greeting extends ClientTCP {
    #greeted;
    async connect() {
      await delay(1);
      await super.connect();
      await (this.#greeted ??= this.dispatchEvent({ pattern: 'created', data: 'hello' }));
    }
    publish(packet, callback) {
      return super.publish({ ...packet, data: { ...packet.data, signed: true } }, callback);
    }
  }

  compareAll(
    Transport.TCP,
    (note, handler) => {
      const deserialize = (packet) => (note({ ...packet, id: typeof packet.id }), packet);
      return [handler, { deserializer: { deserialize } }];
    },
    {
      'send, for one value': { run: find, shows: '"text":"a"' },
      'send, for several': {
        run: find,
        handler: () => of(1, null, false),
        shows: '[1,null,false]',
      },
      'send, for none': { run: find, handler: () => EMPTY, shows: '"values":[]' },
      'send, for undefined': { run: find, handler: () => undefined, shows: '"values"' },
      'send, for values and then an error': {
        run: find,
        handler: () => concat(of(1), refuse({ code: 5, why: 'gone' })),
        shows: 'gone',
      },
      'send, to a handler that crashes': {
        run: find,
        handler: () => JSON.parse('{'),
        shows: 'Internal server error',
      },
      'send, to no handler': { run: send(7, 1), shows: 'no matching message handler' },
      'send, with an object as the pattern': {
        run: send({ cmd: 'put', role: 'users' }, { id: 'a' }),
        shows: '"text":"a"',
      },
      'send, with data that JSON changes': { run: send('find', odd), shows: '"own":"mine"' },
      'send, with falsy data': {
        run: (client) => Promise.all([0, '', false].map((it) => send('find', it)(client))),
        handler: (data) => [data],
        shows: '[[false]]',
      },
      'send, with a function as data': {
        run: send('find', () => {}),
        handler: (data) => typeof data,
        shows: 'undefined',
      },
      'send, with a megabyte': { run: send('find', { id: 'é'.repeat(1e6) }), shows: 'éé' },
      'send, with a cycle': { run: send('find', cyclic), shows: 'circular' },
      'send, with no data': { run: send('find', null), shows: 'invalid data' },
      'send, with no pattern': { run: send(undefined, 1), shows: 'invalid data' },
      'send is cold, and sends for each subscriber': {
        async run(client) {
          client.send('find', { id: 'unheard' });
          const cold = client.send('find', { id: 'a' });
          return [await heard(cold), await heard(cold)];
        },
        shows: '"text":"a"',
      },
      'send, when the subscriber leaves': {
        run: async (client) => [
          await heard(client.send('find', 1).pipe(take(1))),
          await find(client),
        ],
        handler: (data) => (data === 1 ? concat(of(1, 2), NEVER) : 'next'),
        shows: 'next',
      },
      emit: { run: emit('created', odd), shows: '"id":"undefined"' },
      'emit, with an object as the pattern': { run: emit({ b: 1, a: 2 }, 1), shows: '\\"a\\":2' },
      'emit, with a cycle': { run: emit('created', cyclic), shows: 'circular' },
      'emit, with no data': { run: emit('created', undefined), shows: 'invalid data' },
      'emit keeps its order with send, from the first call on': {
        async run(client) {
          for (let id = 0; id < 20; id++) {
            if (id % 3) client.emit('created', { id });
            else client.send('find', { id }).subscribe();
            if (id % 2) await Promise.resolve();
          }
          return find(client);
        },
        shows: '"id":19',
      },
      'emit, and then close': {
        async run(client, server) {
          await find(client);
          for (const id of 'bc') client.emit('created', { id });
          await delay(0);
          client.close();
          await arrival(server, 3);
        },
        shows: '"id":"c"',
      },
      'connect, close and connect again': {
        async run(client) {
          await client.connect();
          const first = await find(client);
          client.close();
          await letSocketsClose();
          await client.connect();
          return [first, await find(client)];
        },
        shows: '"text":"a"',
      },
      'status and on': {
        since: 11,
        async run(client, server) {
          const told: string[] = [];
          client.status.subscribe((status) => told.push(status));
          for (const event of ['connect', 'close'])
            client.on(event, () => told.push(`on ${event}`));
          await find(client);
          server.cut();
          await vi.waitUntil(() => told.length === 4, WAIT);
          return told;
        },
        shows: '"disconnected","on close"',
      },
      setOnDispatchHook: {
        since: 12,
        run(client) {
          const user = new AsyncLocalStorage();
          client.setOnDispatchHook((packet) => (packet.metadata = { user: user.getStore() }));
          return user.run('ann', () => emit('created', 1)(client));
        },
        shows: '"metadata":{"user":"ann"}',
      },
      'serializer and deserializer': {
        options: () => ({
          serializer: {
            serialize: (packet) => ({ ...packet, data: { id: typeof packet.data.n } }),
          },
          deserializer: { deserialize: async (it) => ({ ...it, response: [it.response] }) },
        }),
        run: send('find', { n: 1n }),
        shows: '[[{"text":"bigint"}]]',
      },
      'a serializer that throws': {
        options: () => ({ serializer: { serialize: () => JSON.parse('{') } }),
        run: emit('created', 1),
        shows: 'SyntaxError',
      },
      socketClass: {
        options: () => ({
          socketClass: class extends JsonSocket {
            handleSend(packet, done) {
              super.handleSend({ ...packet, data: { id: packet.data.at.getTime() } }, done);
            }
          },
        }),
        run: send('find', { at: new Date(7) }),
        shows: '"text":7',
      },
      tlsOptions: {
        serverOptions: { tlsOptions: certificate },
        options: () => ({ tlsOptions: { ca: certificate.cert } }),
        run: find,
        shows: '"text":"a"',
      },
      maxBufferSize: {
        since: 12,
        options: () => ({ maxBufferSize: 100 }),
        run: send('find', { id: 'x'.repeat(200) }),
        shows: 'Connection closed',
      },
      maxSendBufferSize: {
        since: 12,
        options: () => ({ maxSendBufferSize: 100 }),
        async run(client, server) {
          await find(client);
          server.pause();
          const got = await send('find', { id: 'x'.repeat(12e6) })(client);
          server.cut();
          server.resume();
          return got;
        },
        shows: 'Connection closed',
      },
      ...Object.fromEntries(
        [undefined, 200].map((maxSendBufferSize) => [
          `requests that begin together, with a maxSendBufferSize of ${maxSendBufferSize}`,
          {
            options: () => ({ maxSendBufferSize }),
            async run(client) {
              await find(client);
              return Promise.all('abcdefgh'.split('').map((id) => send('find', { id })(client)));
            },
            shows: '"text":"h"',
          },
        ]),
      ),
      'customClass, with its own serializeError and serializeResponse': {
        customClass: Wrapping,
        handler: ({ id }) => (id === 'a' ? of(1, 2) : refuse('no')),
        run: async (client) => [
          client instanceof Wrapping,
          await find(client),
          await send('find', 1)(client),
        ],
        shows: 'wrapped: no',
      },
      'customClass, with its own send, emit and state': {
        customClass: Signing,
        run: (client) => emit('created', {})(Object.assign(client, { user: 'ann' })),
        shows: '"user":"ann"',
      },
      'customClass, with its own connect and publish': {
        customClass: Greeting,
        run: find,
        shows: '"signed":true',
      },
      ...connectionCases((client, id) => client.send('find', { id })),
    },
  );
});

describe('ClientGrpc', () => {
  const KINDS = ['create', 'list', 'import', 'chat'];
  const queryFor = (kind: string, ...ids: string[]) =>
    kind === 'import' || kind === 'chat' ? from(ids.map((id) => ({ id }))) : { id: ids.join() };
  const call =
    (method: string, ...args: unknown[]) =>
    (client) =>
      heard(client.getService('Users')[method](...args));
  const create = call('create', { id: 'a' });
  const allKinds =
    (...rest: unknown[]) =>
    async (client) => {
      const got: unknown[] = [];
      for (const kind of KINDS)
        got.push(await call(kind, queryFor(kind, 'a', 'b'), ...rest)(client));
      return got;
    };
  const metadata = new grpc.Metadata();
  metadata.add('user', 'ann');
  metadata.add('user', 'bob');
  metadata.add('key-bin', Buffer.from([0, 255]));
  const withChannel = (channelOptions: object) => () => ({ channelOptions });
  const serviceConfig = (config: object) =>
    withChannel({
      'grpc.service_config': JSON.stringify({ methodConfig: [{ name: [{}], ...config }] }),
    });

  /** Changes what goes by, in both directions. */
  const interceptor = (options, nextCall) => {
    let fromHeaders = 'none';
    return new grpc.InterceptingCall(nextCall(options), {
      start(sent, _, next) {
        sent.set('path', options.method_definition.path);
        next(sent, {
          onReceiveMetadata: (it, on) => ((fromHeaders = it.get('content-type').join()), on(it)),
          onReceiveMessage: (it, on) => on(it && { text: `${it.text} ${fromHeaders}` }),
          onReceiveStatus: (it, on) => on({ ...it, details: `${it.details}!` }),
        });
      },
      sendMessage: (message, next) => next({ id: message.id.toUpperCase() }),
    });
  };

  class Wrapping extends ClientGrpcProxy {
    serializeError(error) {
      return new RpcException(`wrapped: ${error.details}`);
    }
    getService(name: string): any {
      const service: any = super.getService(name);
      return { create: (query) => service.create(query, metadata) };
    }
  }

  compareAll(
    Transport.GRPC,
    (note, handler) => [
      (query, sent, served) => {
        const hasDeadline = served.getDeadline() < Infinity;
        note({ query, metadata: sent.toJSON(), host: served.getHost(), hasDeadline });
        return handler(query, sent, served);
      },
    ],
    {
      'all four kinds of call': { run: allKinds(), since: 11, shows: 're: b' },
      'all four, with metadata': { run: allKinds(metadata), shows: 'key-bin' },
      'all four, with options in place of metadata': {
        since: 12,
        run: allKinds({ deadline: Date.now() + 1e7 }),
        shows: '"hasDeadline":true',
      },
      'all four, with options after no metadata': {
        since: 12,
        run: allKinds(undefined, { host: 'users.test' }),
        shows: '"host":"users.test"',
      },
      'all four, with an interceptor': {
        options: withChannel({ interceptors: [interceptor] }),
        run: allKinds(new grpc.Metadata()),
        shows: 're: B application/grpc',
      },
      'all four, with a message that is too large': {
        options: () => ({ maxSendMessageLength: 2 }),
        run: async (client) => (await allKinds(metadata)(client)).map(({ error }: any) => error),
        shows: 'RESOURCE_EXHAUSTED',
      },
      'a stream of many values': {
        run: call('list', {}),
        handler: () => from(Array.from({ length: 100 }, (_, it) => ({ text: String(it) }))),
        shows: '"99"',
      },
      'a stream of none': { run: call('list', {}), handler: () => EMPTY, shows: '"values":[]' },
      'a stream that ends in an error': {
        run: call('list', {}),
        handler: () =>
          concat(of({ text: 'a' }, { text: 'b' }), refuse({ code: 5, message: 'gone' })),
        shows: '5 NOT_FOUND: gone',
      },
      'an upload of nothing': { run: call('import', EMPTY, metadata), shows: '"text":""' },
      'an upload of more than is buffered': {
        run: call(
          'import',
          queryFor('import', ...['a', 'b', 'c'].map((it) => it.repeat(600_000))),
          metadata,
        ),
        shows: 'a,b',
      },
      'an upload that fails': {
        since: 12,
        run: call(
          'import',
          throwError(() => new Error('mine')),
          metadata,
        ),
        shows: 'mine',
      },
      'an upload of null': {
        since: 12,
        run: call('chat', of(null, { id: 'a' })),
        shows: '"code":13',
      },
      'a chat in which each side waits for the other': {
        run(client) {
          const queries = new Subject();
          const reply = ({ text }) => (
            text.length < 12 ? queries.next({ id: text }) : queries.complete(),
            text
          );
          const got = heard(client.getService('Users').chat(queries, metadata).pipe(map(reply)));
          queries.next({ id: 'a' });
          return got;
        },
        shows: 're: re: re: a',
      },
      'an error with trailers': {
        run: create,
        handler: () => refuse({ code: 7, message: 'no', metadata }),
        shows: '"user":"ann, bob"',
      },
      'an error after headers, through an interceptor': {
        options: withChannel({ interceptors: [interceptor] }),
        handler: (_, __, served) => (
          served.sendMetadata(metadata),
          refuse({ code: 9, message: 'no' })
        ),
        run: create,
        shows: 'FAILED_PRECONDITION: no!',
      },
      'a handler that crashes': { run: create, handler: () => JSON.parse('{'), shows: 'UNKNOWN' },
      'no handler': { run: call('missing', {}), shows: 'UNIMPLEMENTED' },
      'a message that cannot be encoded': {
        run: call('create', []),
        shows: 'serialization failure',
      },
      'a call is cold, and sends for each subscriber': {
        async run(client) {
          const cold = client.getService('Users').Create({ id: 'a' });
          return [await heard(cold), await heard(cold)];
        },
        shows: '"text":"a"',
      },
      'a subscriber that leaves': {
        handler(_, __, served) {
          served.on('cancelled', () => served.request && (served.request.isCancelled = true));
          return concat(of({ text: 'a' }), NEVER);
        },
        async run(client, server) {
          const got = await heard(client.getService('Users').list({}).pipe(take(1)));
          await vi.waitUntil(() => server.seen[0].isCancelled, WAIT);
          return got;
        },
        shows: 'isCancelled',
      },
      'a deadline that has passed': {
        run: call('create', {}, metadata, { deadline: new Date(0) }),
        shows: 'DEADLINE_EXCEEDED',
      },
      'a deadline that is no time': {
        run: call('create', {}, metadata, { deadline: 'soon' }),
        shows: 'must be a number or Date',
      },
      'a parent call, with its deadline and its cancellation': {
        handler: never,
        async run(client, server) {
          const parent = Object.assign(new EventEmitter(), { getDeadline: () => Date.now() + 1e7 });
          const got = call('create', {}, metadata, { parent })(client);
          await arrival(server);
          parent.emit('cancelled');
          return got;
        },
        shows: 'Cancelled by parent call',
      },
      'propagate_flags that pass nothing on': {
        run: call('create', { id: 'a' }, metadata, {
          parent: { getDeadline: () => 0 },
          propagate_flags: 0,
        }),
        shows: '"hasDeadline":false',
      },
      'credentials, of the channel and of a call': {
        serverOptions: {
          credentials: grpc.ServerCredentials.createSsl(null, [
            {
              private_key: Buffer.from(certificate.key),
              cert_chain: Buffer.from(certificate.cert),
            },
          ]),
        },
        options: () => ({
          credentials: grpc.credentials.createSsl(Buffer.from(certificate.cert)),
          channelOptions: { 'grpc.ssl_target_name_override': 'users.test' },
        }),
        run: call('create', {}, new grpc.Metadata(), {
          credentials: grpc.credentials.createFromMetadataGenerator((_, done) =>
            done(null, metadata),
          ),
        }),
        shows: 'key-bin',
      },
      maxReceiveMessageLength: {
        options: () => ({ maxReceiveMessageLength: 2 }),
        run: create,
        shows: 'Received message larger than max',
      },
      'maxMetadataSize, keepalive and channelOptions': {
        options: () => ({
          maxMetadataSize: 9000,
          keepalive: { keepaliveTimeMs: 60_000 },
          channelOptions: {
            'grpc.primary_user_agent': 'shop',
            'grpc.default_authority': 'users.test',
            'grpc.default_compression_algorithm': grpc.compressionAlgorithms.gzip,
          },
        }),
        run: create,
        shows: 'shop grpc-node-js',
      },
      callInvocationTransformer: {
        options: withChannel({ callInvocationTransformer: (it) => ({ ...it, metadata }) }),
        run: create,
        shows: 'key-bin',
      },
      "a service config's retryPolicy": {
        options: serviceConfig({
          retryPolicy: {
            maxAttempts: 3,
            initialBackoff: '0.001s',
            maxBackoff: '0.001s',
            backoffMultiplier: 1,
            retryableStatusCodes: ['ABORTED'],
          },
        }),
        handler: () => refuse({ code: grpc.status.ABORTED, message: 'again' }),
        run: create,
        shows: '"grpc-previous-rpc-attempts":["2"]',
      },
      "a service config's timeout": {
        options: serviceConfig({ timeout: '1000s' }),
        run: create,
        shows: '"hasDeadline":true',
      },
      'loader and a list of packages': {
        options: () => ({ package: ['shop'], loader: { defaults: true } }),
        handler: () => ({}),
        run: create,
        shows: '"text":""',
      },
      packageDefinition: {
        options: () => ({ protoPath: undefined, packageDefinition: loadSync(PROTO.protoPath) }),
        run: (client) => heard(client.getService('Orders').place({ id: 'a' })),
        shows: '"text":"a"',
      },
      setOnDispatchHook: {
        since: 12,
        run(client) {
          client.setOnDispatchHook((it) => (it.metadata = { user: 'hook', path: it.pattern }));
          return allKinds(metadata)(client);
        },
        shows: '/shop.Users/Chat',
      },
      'the members that Nest refuses': {
        async run(client) {
          const members = [
            () => client.getService('Nobody'),
            () => client.getClientByServiceName('Nobody'),
            () => client.send('a', 1),
            () => client.status,
            () => client.on?.('a', () => {}),
            () => client.unwrap?.(),
          ];
          const refusals = [await client.connect().catch(comparable), ...members.map(thrownBy)];
          return [
            Object.keys(client.getService('Users')),
            refusals,
            await heard(client.emit('a', 1)),
          ];
        },
        shows: 'invalid gRPC service',
      },
      "getClientByServiceName, and the events of grpc-js's call": {
        async run(client) {
          const stub = client.getClientByServiceName('Users');
          const told: unknown[] = [stub === client.getClientByServiceName('Users')];
          told.push(await new Promise((ready) => stub.waitForReady(Infinity, ready)));
          const made = stub.create({ id: 'a' }, (error, answer) => told.push(error, answer));
          made.on('metadata', (headers) => told.push(headers.get('content-type')));
          const [{ code, details }] = await once(made, 'status');
          return [...told, code, details, made.getPeer().split(':')[0]];
        },
        shows: '{"text":"a"},0,"OK","127.0.0.1"',
      },
      'createClientByServiceName, for a stream whose headers come first and that is read slowly': {
        handler(_, __, served) {
          served.sendMetadata(metadata);
          return concat(timer(10).pipe(map(() => ({}))), of({ text: 'a' }, { text: 'b' }));
        },
        async run(client) {
          const stream = client.createClientByServiceName('Users').list({});
          const told = [(await once(stream, 'metadata'))[0].get('user')];
          for await (const value of stream) told.push(await delay(1, value));
          return told;
        },
        shows: '["ann, bob"],{},{"text":"a"}',
      },
      "a call of grpc-js's that is cancelled at once": {
        run: (client) =>
          new Promise((end) =>
            client.getClientByServiceName('Users').create({}, end).cancel(),
          ).then(comparable),
        shows: 'Cancelled on client',
      },
      'a path that the proto of the client lacks': {
        run: (client) =>
          new Promise((end) => {
            const bytes = (it) => it;
            const stub = client.getClientByServiceName('Users');
            stub.makeUnaryRequest('/other.Thing/Do', bytes, bytes, Buffer.alloc(0), end);
          }).then(comparable),
        shows: 'UNIMPLEMENTED',
      },
      'customClass, with its own serializeError and getService': {
        customClass: Wrapping,
        handler: () => refuse({ code: 5, message: 'gone' }),
        run: async (client) => [client instanceof Wrapping, await create(client)],
        shows: 'wrapped: gone',
      },
      'GOAWAY, under a stream and just before other calls': {
        handler: ({ id }) =>
          id === 'long'
            ? timer(0, 20).pipe(
                take(3),
                map(() => ({ text: id })),
              )
            : { text: id },
        async run(client, server) {
          const long = call('list', { id: 'long' })(client);
          await arrival(server);
          server.goAway();
          return [await allKinds(metadata)(client), await long];
        },
        shows: 're: b',
      },
      ...connectionCases((client, id) => client.getService('Users').create({ id })),
    },
  );
});
