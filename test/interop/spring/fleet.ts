import 'reflect-metadata';
import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import path from 'node:path';
import { HttpModule } from '@nestjs/axios';
import { Controller, Get, Req } from '@nestjs/common';
import { Test } from '@nestjs/testing';
import {
  LoadBalancerModule,
  type RegisterOptions,
  type Registry,
  ServiceRegistration,
} from 'nestjs-ribbon';
import { afterAll, beforeAll, describe, expect, it, onTestFinished, vi } from 'vitest';
import { freePort, LOOPBACK, type RunningProcess } from '../../../tools/servers/process';
import { startApp } from '../../support/app';
import { type Settings, startSpringApp } from './spring-app';

export interface Fleet {
  /** Leases must outlast a test on both sides, so that only a deregistration can remove a record. */
  connect(): Registry;
  /** What makes Spring use this registry. */
  settings: Settings;
  /** The setting under which Spring takes its own metadata. */
  metadataKey: string;
  /** The oddest metadata key that reaches Spring, if that has no dot. */
  oddKey?: string;
  /** Takes the Spring service out of service or back, where it would need Actuator to do so itself. */
  setInService?(isInService: boolean): Promise<unknown>;
}

const WAIT = { timeout: 30_000, interval: 50 };
const NOTE = 'ü & "x"=1';

@Controller()
class PortController {
  @Get('port')
  port(@Req() request: any) {
    return String(request.socket.localPort);
  }
}

/** Nest apps and a Spring Cloud service find and call each other through one registry. */
export function describeFleet(title: string, fleet: () => Fleet) {
  let spring: RunningProcess;
  let springPort: number;
  let folder: string;

  async function askSpring(path: string, method = 'GET') {
    const signal = AbortSignal.timeout(WAIT.timeout);
    const response = await fetch(`http://${LOOPBACK}:${springPort}${path}`, { method, signal });
    const text = await response.text();
    if (!response.ok) throw new Error(`Spring answered ${path} with ${text}`);
    return text && JSON.parse(text);
  }

  const springSees = (service: string, instances: object[]) =>
    vi.waitFor(async () => {
      const seen: { uri: string }[] = await askSpring(`/instances/${service}`);
      expect(seen).toHaveLength(instances.length);
      for (const instance of instances)
        expect(seen).toContainEqual(expect.objectContaining(instance));
    }, WAIT);

  /** How many of eight @LoadBalanced calls each port answered. */
  async function springCalls(service: string) {
    const counts: Record<number, number> = {};
    for (let call = 0; call < 8; call++) {
      const port = await askSpring(`/call/${service}`);
      counts[port] = (counts[port] ?? 0) + 1;
    }
    return counts;
  }

  async function startProvider(register: RegisterOptions) {
    const options = { registry: fleet().connect(), register: { drainMs: 0, ...register } };
    const module = await Test.createTestingModule({
      imports: [HttpModule, LoadBalancerModule.forRoot(options)],
      controllers: [PortController],
    }).compile();
    const app = module.createNestApplication({ logger: false, forceCloseConnections: true });
    onTestFinished(() => app.close());
    await app.listen(0, LOOPBACK);
    const { port } = app.getHttpServer().address();
    const record = { uri: `http://${LOOPBACK}:${port}` };
    return { app, port, record, registration: app.get(ServiceRegistration) };
  }

  async function startConsumer() {
    const defaults = { refreshIntervalMs: 100 };
    const { axios, client } = await startApp({ registry: fleet().connect(), defaults });
    const balancer = await client.getLoadBalancer('greeter');
    const sees = (servers: object[]) =>
      vi.waitFor(() => expect(balancer.getAllServers()).toMatchObject(servers), WAIT);
    await sees([{ port: springPort }]);
    return { axios, sees };
  }

  describe(`Spring Cloud through ${title}`, () => {
    beforeAll(async () => {
      const { settings, metadataKey } = fleet();
      folder = await mkdtemp(path.join(tmpdir(), 'nestjs-ribbon-spring-'));
      springPort = await freePort();
      spring = await startSpringApp('spring-service', folder, {
        'server.port': springPort,
        'server.error.include-message': 'always',
        'spring.application.name': 'greeter',
        [`${metadataKey}.zone`]: 'east',
        [`${metadataKey}.weight`]: 3,
        [`${metadataKey}.note`]: NOTE,
        'spring.cloud.loadbalancer.cache.enabled': false,
        'spring.cloud.loadbalancer.zone': 'east',
        ...settings,
      });
    });
    afterAll(async () => {
      await spring?.kill();
      if (folder) await rm(folder, { recursive: true, force: true });
    });

    it('calls Nest providers in turn, and no longer one that has closed', async () => {
      const first = await startProvider({ service: 'orders' });
      const second = await startProvider({ service: 'orders' });
      await springSees('orders', [first.record, second.record]);
      expect(await springCalls('orders')).toEqual({ [first.port]: 4, [second.port]: 4 });

      await first.app.close();
      await springSees('orders', [second.record]);
      expect(await springCalls('orders')).toEqual({ [second.port]: 8 });

      await second.app.close();
      await springSees('orders', []);
      await expect(springCalls('orders')).rejects.toThrow(/No instances|Service Instance/);
    });

    it("prefers the Nest provider in Spring's own zone, while that is registered", async () => {
      const east = await startProvider({ service: 'zoned', zone: 'east' });
      const west = await startProvider({ service: 'zoned', zone: 'west' });
      await springSees('zoned', [east.record, west.record]);
      expect(await springCalls('zoned')).toEqual({ [east.port]: 8 });

      await east.registration.deregister();
      await springSees('zoned', [west.record]);
      expect(await springCalls('zoned')).toEqual({ [west.port]: 8 });

      await east.registration.register();
      await springSees('zoned', [east.record, west.record]);
      expect(await springCalls('zoned')).toEqual({ [east.port]: 8 });
    });

    it('shares its calls by the weights of Nest providers', async () => {
      const heavy = await startProvider({ service: 'weighted', weight: 3 });
      const light = await startProvider({ service: 'weighted' });
      await springSees('weighted', [heavy.record, light.record]);
      expect(await springCalls('weighted')).toEqual({ [heavy.port]: 6, [light.port]: 2 });
    });

    it('does not call a Nest provider whose weight is 0, which it would take for 1', async () => {
      const serving = await startProvider({ service: 'drained' });
      const drained = await startProvider({ service: 'drained' });
      await springSees('drained', [serving.record, drained.record]);
      drained.registration.update({ weight: 0 });
      // By its calls, because on ZooKeeper only its balancer reads the status.
      const shares = (expected: object) =>
        vi.waitFor(async () => expect(await springCalls('drained')).toEqual(expected), WAIT);
      await shares({ [serving.port]: 8 });
      drained.registration.update({ weight: 1 });
      await shares({ [serving.port]: 4, [drained.port]: 4 });
    });

    it("reads a Nest provider's scheme, zone and metadata, and a change to them", async () => {
      const metadata = { note: NOTE, [fleet().oddKey ?? 'build.id_2']: 'a' };
      const { port, registration } = await startProvider({
        service: 'described',
        secure: true,
        zone: 'west',
        metadata,
      });
      const record = (metadata: object) => ({
        uri: `https://${LOOPBACK}:${port}`,
        metadata: expect.objectContaining({ zone: 'west', ...metadata }),
      });
      await springSees('described', [record(metadata)]);
      registration.update({ metadata: { note: 'changed' } });
      await springSees('described', [record({ note: 'changed' })]);
    });

    it('is called by Nest, which reads its zone, weight and metadata', async () => {
      const { axios, sees } = await startConsumer();
      await sees([{ zone: 'east', weight: 3, metadata: { note: NOTE } }]);
      const { data } = await axios.get('http://greeter/greeting', { params: { name: 'Zoë & co' } });
      expect(data).toBe('Spring greets Zoë & co');
    });

    it("leaves Nest's list while it is out of service", async () => {
      const { sees } = await startConsumer();
      const setInService = (isIn: boolean) =>
        fleet().setInService?.(isIn) ??
        askSpring(`/status/${isIn ? 'UP' : 'OUT_OF_SERVICE'}`, 'PUT');
      await setInService(false);
      await sees([]);
      await setInService(true);
      await sees([{ port: springPort }]);
    });

    // This one ends the Spring service, so it stays last.
    it("leaves Nest's list when it shuts down", async () => {
      const { axios, sees } = await startConsumer();
      void spring.kill('SIGTERM');
      await sees([]);
      await expect(axios.get('http://greeter/')).rejects.toMatchObject({ code: 'ERR_NO_SERVERS' });
    });
  });
}
