// Routes, lanes and scopes, through the TCP and gRPC clients.
import { setTimeout as sleep } from 'node:timers/promises';
import { Metadata } from '@grpc/grpc-js';
import { Transport } from '@nestjs/microservices';
import type { CallRecord } from 'nestjs-ribbon';
import { firstValueFrom } from 'rxjs';
import { describe, expect, it } from 'vitest';
import { never, portOf, settled, startCaller, startProvider } from './support';

const lanes = { key: 'track', default: 'stable' };

describe.each([
  { name: 'TCP', transport: Transport.TCP, create: 'create' },
  { name: 'gRPC', transport: Transport.GRPC, create: 'Users.Create' },
])('over $name', ({ transport, create }) => {
  it('a route has its own time limit, and names its calls', async () => {
    const provider = await startProvider(transport, ({ id }) =>
      id === 'hang' ? never() : sleep(100, { text: 'slow' }),
    );
    const records: CallRecord[] = [];
    const { call } = await startCaller(transport, [provider], {
      users: { readTimeoutMs: 30, retry: false, routes: [{ route: create, readTimeoutMs: 0 }] },
      module: { onCall: (record) => records.push(record) },
    });
    expect(await settled(call('create'))).toEqual({ text: 'slow' });
    expect(await settled(call('find', 'hang'))).toBeInstanceOf(Error);
    expect(records).toMatchObject([
      { route: create, outcome: 'answered' },
      {
        route: expect.stringMatching(/^(TCP find|gRPC shop.Users.Find)$/),
        failed: true,
        retryRefused: 'off',
      },
    ]);
  });

  it('classify has a bad reply retried, where its route allows that', async () => {
    const providers = [
      await startProvider(transport, () => ({ text: 'loading' })),
      await startProvider(transport, () => ({ text: 'ready' })),
    ];
    const classify = (reply) => (reply.text === 'loading' ? 503 : undefined);
    const { call, client } = await startCaller(transport, providers, {
      users: { routes: [{ route: create, idempotent: true, classify }] },
    });
    expect(await settled(call('create'))).toEqual({ text: 'ready' });
    const once = client.withOptions({ idempotent: false }, () => call('create'));
    expect(await settled(once)).toEqual({ text: 'loading' });
  });

  it('a call goes to its lane, then to the default one, and never to a third', async () => {
    const tracks = ['dev', 'canary', 'stable'];
    const providers = await Promise.all(
      tracks.map((text) => startProvider(transport, () => ({ text }))),
    );
    const servers = providers.map(({ address }, at) => ({
      host: '127.0.0.1',
      port: portOf(address),
      metadata: { track: tracks[at] },
    }));
    const { call, client } = await startCaller(transport, servers, { users: { lanes } });
    const inCanary = () => settled(client.withOptions({ lane: 'canary' }, () => call('find')));
    expect([await settled(call('find')), await inCanary()]).toEqual([
      { text: 'stable' },
      { text: 'canary' },
    ]);
    await client.reconfigure('users', { retry: { allMethods: true } });
    providers[1].stop();
    expect(await inCanary()).toEqual({ text: 'stable' });
    providers[2].stop();
    expect(await inCanary()).toBeInstanceOf(Error);
    expect(providers[0].seen).toEqual([]);
  });

  it("a scope's signal and totalMs end its calls, and blame nobody", async () => {
    const controller = new AbortController();
    const provider = await startProvider(transport, () => (controller.abort(), never()));
    const { call, client, stats } = await startCaller(transport, [provider]);
    const twice = async () => [
      await settled(call('create')),
      await settled(call('create', 'later')),
    ];
    const cancelled = await client.withOptions({ signal: controller.signal }, twice);
    const shape = transport === Transport.GRPC ? { code: 1 } : { name: 'AbortError' };
    expect(cancelled).toMatchObject([shape, shape]);
    const late = { code: 'ERR_DEADLINE_EXCEEDED' };
    expect(await client.withOptions({ totalMs: 50 }, twice)).toMatchObject([late, late]);
    expect(provider.seen).not.toContainEqual({ id: 'later' });
    expect(stats()).toMatchObject([{ failures: 0, inFlight: 0 }]);
  });
});

it('an object pattern fits whatever the order of its keys', async () => {
  const records: CallRecord[] = [];
  const { proxy } = await startCaller(Transport.TCP, [await startProvider(Transport.TCP)], {
    users: { routes: [{ route: { cmd: 'put', role: 'users' }, lane: 'dev' }] },
    module: { onCall: (record) => records.push(record) },
  });
  await firstValueFrom(proxy.send({ role: 'users', cmd: 'put' }, {}));
  expect(records).toMatchObject([{ route: '{"cmd":"put","role":"users"}', lane: 'dev' }]);
});

it("gRPC sends a scope's headers and lane as metadata, and leaves the caller's as it is", async () => {
  const provider = await startProvider(Transport.GRPC, (_, metadata: Metadata) => ({
    text: ['x-id', 'x-tenant', 'x-lane'].map((key) => metadata.get(key)).join(' '),
  }));
  const { service, client } = await startCaller(Transport.GRPC, [provider]);
  const own = new Metadata();
  own.set('x-tenant', 'own');
  const scope = { headers: { 'X-Id': 7, 'x-tenant': 'acme' }, lane: 'dev' };
  const ask = (...more: unknown[]) =>
    settled(client.withOptions(scope, () => service.find({}, ...more)));
  expect([await ask(), await ask(own)]).toEqual([{ text: '7 acme dev' }, { text: '7 own dev' }]);
  expect(own.getMap()).toEqual({ 'x-tenant': 'own' });
});
