// Where the scope of a request reaches: all of Nest's pipeline, and nothing of another request.
import { once } from 'node:events';
import http from 'node:http';
import { Body, Controller, Post, Req, UseInterceptors } from '@nestjs/common';
import { APP_FILTER, APP_GUARD, APP_INTERCEPTOR, APP_PIPE } from '@nestjs/core';
import { GrpcMethod, GrpcStreamCall, GrpcStreamMethod, Payload } from '@nestjs/microservices';
import { FileInterceptor } from '@nestjs/platform-express';
import { concatMap, map, type Observable, of, timer } from 'rxjs';
import { describe, expect, it, vi } from 'vitest';
import { NEST } from '../microservices/support';
import {
  connectTo,
  gate,
  grpcClientOf,
  HTTP_KINDS,
  ID,
  KINDS,
  metadataOf,
  RPC_KINDS,
  startServing,
  writePacket,
} from './support';

const COPY = { headers: [ID], lane: true };
const headers = { [ID]: 'r1', 'x-lane': 'ann' };

describe.each(KINDS)('on %s', (kind) => {
  it.each(['factory', 'testing'] as const)(
    'guards, interceptors, the handler and filters are in the scope of an app from the %s',
    async (made) => {
      const providers = [
        { provide: APP_GUARD, useValue: { canActivate: () => serving.call('guard') } },
        {
          provide: APP_INTERCEPTOR,
          useValue: {
            intercept: (_, next) => serving.call('interceptor').then(() => next.handle()),
          },
        },
        {
          provide: APP_FILTER,
          useValue: {
            async catch(_, host) {
              await serving.call('filter');
              return host.getType() === 'http' ? void host.getArgs()[1].send('') : of({});
            },
          },
        },
      ];
      const serving = await startServing(kind, COPY, { made, providers });
      serving.handler = () => serving.call().then(() => Promise.reject(new Error('on purpose')));
      await serving.send({ headers });
      for (const name of ['guard', 'interceptor', 'handler', 'filter'])
        expect(serving.seen(name), name).toMatchObject(headers);
    },
  );

  it('so is an Observable that the handler returns', async () => {
    const serving = await startServing(kind, COPY);
    serving.handler = () =>
      timer(1).pipe(
        concatMap(() => serving.http.get('http://users/handler')),
        map(() => ({})),
      );
    await serving.send({ headers });
    expect(serving.seen()).toMatchObject(headers);
  });

  it('a request gets nothing of the one before it on its connection', async () => {
    const serving = await startServing(kind, { ...COPY, deadline: 'all' });
    await serving.send({ headers, timeoutMs: 60_000 });
    await serving.send({ safe: false });
    expect(Object.keys(serving.seen()!).filter((name) => name.startsWith('x-'))).toEqual([]);
  });

  it('requests that overlap each keep their own', async () => {
    const serving = await startServing(kind, COPY);
    const allHaveCome = gate();
    const ids = ['a', 'b', 'c', 'd'];
    const pending = [];
    for (const id of ids) {
      const come = gate();
      serving.handler = () => (
        come.open(),
        allHaveCome.then(() => serving.call(id)).then(() => ({}))
      );
      pending.push(serving.send({ headers: { [ID]: id, 'x-lane': id } }));
      await come;
    }
    allHaveCome.open();
    await Promise.all(pending);
    for (const id of ids) expect(serving.seen(id)).toMatchObject({ [ID]: id, 'x-lane': id });
  });

  it('the calls of one request share one draw', async () => {
    let draws = 0;
    const lanes = { key: 'track', default: 'stable', split: { canary: 50 } };
    const module = { defaults: { lanes }, random: () => (++draws * 0.618) % 1 };
    const serving = await startServing(kind, {}, { module });
    serving.handler = async () => {
      for (let call = 0; call < 4; call++) await serving.call();
      return {};
    };
    const drawn = new Set();
    for (let request = 0; request < 8; request++) {
      await serving.send();
      const told = serving.backend.requests.splice(0).map((it) => it.headers['x-lane']);
      expect(told).toEqual(Array(4).fill(told[0]));
      drawn.add(told[0]);
    }
    expect(drawn).toEqual(new Set(['stable', 'canary']));
  });

  it('without the option, nothing is passed on', async () => {
    const serving = await startServing(kind, undefined);
    await serving.send({ headers, timeoutMs: 60_000 });
    expect(Object.keys(serving.seen()!).filter((name) => name.startsWith('x-'))).toEqual([]);
  });
});

describe.each(HTTP_KINDS)('on %s', (kind) => {
  /** Sends the body only after the server has begun to wait for it. */
  async function postLate(url: string, type: string, body: string) {
    const options = {
      method: 'POST',
      headers: { ...headers, 'content-type': type, expect: '100-continue' },
    };
    const request = http.request(url, { ...options, agent: false });
    await once(request, 'continue');
    const [response] = await once(request.end(body), 'response');
    return response.resume().statusCode;
  }

  it.each(['factory', 'testing'] as const)(
    'middleware is in the scope of an app from the %s, and may add to it',
    async (made) => {
      const calling = (name: string) => (_, __, next) => void serving.call(name).then(() => next());
      const adding = (_, __, next) =>
        serving.client.withOptions({ headers: { 'x-own': '1' } }, next);
      // On Nest 10, Fastify takes no middleware until a testing module's app is initialised.
      const canUse = NEST > 10 || made === 'factory' || kind === 'Express';
      const serving = await startServing(kind, COPY, {
        made,
        main: (app) => canUse && app.use(calling('main')),
        configure: (consumer) => consumer.apply(calling('module'), adding).forRoutes('serve'),
      });
      await serving.send({ headers });
      expect(serving.seen(canUse ? 'main' : 'module')).toMatchObject(headers);
      expect(serving.seen('module')).toMatchObject(headers);
      expect(serving.seen()).toMatchObject({ ...headers, 'x-own': '1' });
    },
  );

  it('a pipe is in the scope, after a body that came late', async () => {
    @Controller()
    class Parsed {
      @Post('json') json(@Body() body) {
        return body;
      }
    }
    const providers = [
      { provide: APP_PIPE, useValue: { transform: () => serving.call('pipe').then(() => '') } },
    ];
    const serving = await startServing(kind, COPY, { providers, controllers: [Parsed] });
    expect(await postLate(`http://${serving.address}/json`, 'application/json', '{}')).toBe(201);
    expect(serving.seen('pipe')).toMatchObject(headers);
  });

  it("so is what goes on from the request's and the response's events", async () => {
    const serving = await startServing(kind, COPY, {
      main: (app) =>
        app.use((request, response) => {
          request.resume().on('end', () => void serving.call('end').then(() => response.end()));
          response.on('close', () => void serving.call('close'));
        }),
    });
    await postLate(`http://${serving.address}/`, 'text/plain', 'late');
    expect(serving.seen('end')).toMatchObject(headers);
    await vi.waitFor(() => expect(serving.seen('close')).toMatchObject(headers), 20_000);
  });

  it.runIf(kind === 'Express')('so is a handler behind multer', async () => {
    @Controller()
    class Uploads {
      @Post('upload') @UseInterceptors(FileInterceptor('file')) async upload(@Req() request) {
        await serving.call(String(request.file.buffer));
      }
    }
    const serving = await startServing(kind, COPY, { controllers: [Uploads] });
    const part = 'Content-Disposition: form-data; name="file"; filename="a"\r\n\r\nupload';
    const url = `http://${serving.address}/upload`;
    await postLate(url, 'multipart/form-data; boundary=b', `--b\r\n${part}\r\n--b--\r\n`);
    expect(serving.seen('upload')).toMatchObject(headers);
  });

  it.runIf(kind === 'Fastify')('so is a request by inject()', async () => {
    const serving = await startServing(kind, COPY, { made: 'testing' });
    await serving.app.inject({ url: '/serve', headers });
    expect(serving.seen()).toMatchObject(headers);
  });

  it.runIf(kind === 'Express')(
    "main.ts can still set the options of Express's router",
    async () => {
      const statusWith = async (propagate) => {
        const main = (app) => app.set('case sensitive routing', true);
        const { address } = await startServing(kind, propagate, { main });
        return (await fetch(`http://${address}/SERVE`)).status;
      };
      expect(await statusWith(COPY)).toBe(await statusWith(undefined));
    },
  );
});

describe.each(RPC_KINDS)('a hybrid app on %s', (kind) => {
  it('has the scope on both of its servers, though it inherits no global guard', async () => {
    const serving = await startServing(kind, COPY, { made: 'hybrid' });
    await serving.send({ headers });
    expect(serving.seen()).toMatchObject(headers);
    await fetch(`${await serving.app.getUrl()}/serve`, { headers: { [ID]: 'r2' } });
    expect(serving.seen()).toMatchObject({ [ID]: 'r2' });
  });

  it('leaves another app of the process as it is', async () => {
    await startServing(kind, COPY, { made: 'hybrid' });
    const other = await startServing(kind, undefined, { made: 'hybrid' });
    await other.send({ headers });
    expect(other.seen()).not.toHaveProperty(ID);
  });
});

describe('a gRPC stream', () => {
  async function start() {
    const calling = (name: string) =>
      serving.http.get(`http://users/${name}`).pipe(map(() => ({ text: name })));
    @Controller()
    class Streams {
      @GrpcMethod('Users', 'List') list(@Payload() { id }) {
        return timer(1).pipe(concatMap(() => calling(id)));
      }
      @GrpcStreamMethod('Users', 'Chat') chat(queries: Observable<any>) {
        return queries.pipe(concatMap(({ id }) => calling(id)));
      }
      @GrpcStreamCall('Users', 'Import') import(call, respond) {
        call.on('data', ({ id }) => void serving.call(id).then(() => respond(null, {})));
        call.sendMetadata(metadataOf());
      }
    }
    const serving = await startServing('gRPC', COPY, { controllers: [Streams] });
    return { ...serving, users: grpcClientOf(serving.address) };
  }

  it('of answers is in the scope', async () => {
    const { users, seen } = await start();
    await users.List({ id: 'list' }, metadataOf(headers)).toArray();
    expect(seen('list')).toMatchObject(headers);
  });

  it('of requests is in the scope, with each of its messages', async () => {
    const { users, seen } = await start();
    const chat = users.Chat(metadataOf(headers)).on('error', () => {});
    for (const id of ['first', 'later']) {
      chat.write({ id });
      await once(chat, 'data');
      expect(seen(id)).toMatchObject(headers);
    }
    chat.cancel();
  });

  it('that the handler reads by itself is in the scope', async () => {
    const { users, seen } = await start();
    const answered = gate();
    const call = users.Import(metadataOf(headers), answered.open);
    await once(call, 'metadata');
    call.write({ id: 'raw' });
    await answered;
    expect(seen('raw')).toMatchObject(headers);
  });
});

describe('on TCP', () => {
  it.runIf(NEST >= 12).each(['happened', 'serve'])(
    'an event to "%s" keeps its headers, and has no caller to wait for it',
    async (pattern) => {
      const serving = await startServing('TCP', { ...COPY, deadline: 'all' });
      const [come, left] = [gate(), gate()];
      serving.handler = () => (come.open(), left.then(() => serving.call()));
      const socket = connectTo(serving.address);
      writePacket(socket, { pattern, metadata: { ...headers, 'x-request-timeout-ms': '1' } });
      await come;
      await once(socket.end().resume(), 'close');
      left.open();
      await vi.waitFor(() => expect(serving.seen()).toMatchObject(headers), 20_000);
      expect(serving.warnings).toEqual([]);
    },
  );

  it.runIf(NEST < 12)(
    'an older Nest serves as before, and says once that it passes nothing on',
    async () => {
      const serving = await startServing('TCP', COPY, { made: 'hybrid' });
      expect(await serving.send({ headers })).toContain('done');
      expect(serving.seen()).not.toHaveProperty(ID);
      expect(serving.warnings).toEqual([expect.stringContaining('no metadata')]);
    },
  );
});
