import { setTimeout as delay } from 'node:timers/promises';
import { NestFactory } from '@nestjs/core';
import { Transport } from '@nestjs/microservices';
import { LoadBalancerModule, MemoryRegistry, ServiceRegistration } from 'nestjs-ribbon';
import { firstValueFrom } from 'rxjs';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { deadAddress } from '../support/backend';
import {
  controllerOf,
  moduleOf,
  NEST,
  portOf,
  serverOptions,
  settled,
  startCaller,
} from './support';

const WORK_MS = 20;
const work = (text: string) => controllerOf(() => delay(WORK_MS, { text }));

function usersModule(registry: MemoryRegistry, text: string, register = {}) {
  const balancing = { registry, register: { service: 'users', ...register } };
  return moduleOf({ imports: [LoadBalancerModule.forRoot(balancing)], controllers: [work(text)] });
}

const listed = (registry: MemoryRegistry, count = 1) =>
  vi.waitUntil(async () => {
    const servers = await registry.getServers('users');
    return servers.length === count && servers;
  }, 5000);

async function createMicroservice(transport: Transport, registry: MemoryRegistry, register = {}) {
  const address = await deadAddress();
  const told = NEST < 11 && { host: '127.0.0.1', port: portOf(address) };
  const app = await NestFactory.createMicroservice(
    usersModule(registry, address, { drainMs: 0, ...told, ...register }),
    { ...serverOptions(transport, address), logger: false },
  );
  onTestFinished(() => app.close());
  return { app, address };
}

async function createHybrid(registry: MemoryRegistry, register = {}, tcpPort?: number) {
  const [tcp, grpc] = [await deadAddress(), await deadAddress()];
  const ports = { tcp_port: String(portOf(tcp)), gRPC_port: String(portOf(grpc)) };
  const told = NEST < 11 && { metadata: ports };
  const module = usersModule(registry, 'hybrid', { drainMs: 0, ...told, ...register });
  const app = await NestFactory.create(module, { logger: false });
  app.connectMicroservice(serverOptions(Transport.TCP, tcp, { port: tcpPort ?? portOf(tcp) }));
  app.connectMicroservice(serverOptions(Transport.GRPC, grpc));
  onTestFinished(() => app.close());
  return { app, ports };
}

describe.each([
  ['TCP', Transport.TCP],
  ['gRPC', Transport.GRPC],
])('a %s provider', (_, transport) => {
  it('registers its address, and is called there', async () => {
    const registry = new MemoryRegistry();
    const { app, address } = await createMicroservice(transport, registry);
    await app.listen();
    expect(await listed(registry)).toMatchObject([{ id: address, metadata: {} }]);
    const { call } = await startCaller(transport, undefined, { module: { registry } });
    expect(await settled(call('create'))).toEqual({ text: address });
  });

  it.skipIf(NEST < 11)('does not register before it listens', async () => {
    const { app } = await createMicroservice(transport, new MemoryRegistry());
    await app.init();
    expect(app.get(ServiceRegistration).state).toBe('unregistered');
  });

  it.for(['alone', 'in a hybrid app'])(
    'drains on close(), %s, and loses no call',
    async (how, { skip }) => {
      skip(
        NEST < 11 && how === 'alone',
        'Nest 10 stops the server first; only a signal drains there',
      );
      const registry = new MemoryRegistry();
      const start = async () => {
        if (how === 'alone') {
          const { app } = await createMicroservice(transport, registry, { drainMs: 1000 });
          return (await app.listen(), app);
        }
        const { app } = await createHybrid(registry, { drainMs: 1000 });
        await app.startAllMicroservices();
        return (await app.listen(0, '127.0.0.1'), app);
      };
      const [leaving] = [await start(), await start()];
      await listed(registry, 2);
      const { call, stats } = await startCaller(transport, undefined, {
        module: { registry },
        users: { rule: 'RoundRobinRule' },
      });
      let isClosed = false;
      const traffic = Array.from({ length: 6 }, async () => {
        while (!isClosed) await firstValueFrom(call('create'));
      });
      await delay(5 * WORK_MS);
      await Promise.all([leaving.close().then(() => (isClosed = true)), ...traffic]);
      expect(stats()).toHaveLength(1);
    },
  );
});

describe.skipIf(NEST < 11)('a hybrid app', () => {
  it('registers its HTTP port, with the others as metadata that outlasts an update', async () => {
    const registry = new MemoryRegistry();
    const { app, ports } = await createHybrid(registry, { metadata: { track: 'stable' } });
    await app.startAllMicroservices();
    await app.listen(0, '127.0.0.1');
    const [server] = await listed(registry);
    expect(`http://${server.id}`).toBe(await app.getUrl());
    expect(server.metadata).toEqual({ ...ports, track: 'stable' });
    const registration = app.get(ServiceRegistration);
    registration.update({ metadata: { track: 'canary' } });
    expect(registration.instance!.server.metadata).toEqual({ ...ports, track: 'canary' });
  });

  it('adds the port of a microservice that starts late', async () => {
    const registry = new MemoryRegistry();
    const { app, ports } = await createHybrid(registry, {}, 0);
    await app.listen(0, '127.0.0.1');
    expect((await listed(registry))[0].metadata).toEqual({ gRPC_port: ports.gRPC_port });
    await app.startAllMicroservices();
    await vi.waitUntil(async () => (await listed(registry))[0].metadata.tcp_port);
    const { call } = await startCaller(Transport.TCP, undefined, { module: { registry } });
    expect(await settled(call('create'))).toEqual({ text: 'hybrid' });
  });

  it('adds no port of its own where its ports are mapped', async () => {
    const registry = new MemoryRegistry();
    const { app } = await createHybrid(registry, { port: 8080, metadata: { tcp_port: 8081 } });
    await app.startAllMicroservices();
    await app.listen(0, '127.0.0.1');
    expect((await listed(registry))[0].metadata).toEqual({ tcp_port: '8081' });
  });
});
