import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import path from 'node:path';
import { ServiceRegistration } from 'nestjs-ribbon';
import { NacosRegistry } from 'nestjs-ribbon/nacos';
import { afterAll, beforeAll, describe, expect, it, vi } from 'vitest';
import {
  freePort,
  LOOPBACK,
  type RunningProcess,
  startProcess,
} from '../../../tools/servers/process';
import { startApp } from '../../support/app';
import { answer, startBackend } from '../../support/backend';
import { JAVA_ENV, javaArguments } from '../jvm/peers';
import type { NacosServer } from '../servers/nacos';

const WAIT = { timeout: 40_000, interval: 100 };
const NOTE = '中文 & "x"=1';

/** Nest apps and a service on Alibaba's Java client find and call each other through one Nacos. */
export function describeJavaClient(nacos: () => NacosServer) {
  let java: RunningProcess;
  let port: number;
  let folder: string;

  const connect = () => new NacosRegistry({ urls: nacos().url, timeoutMs: 20_000 });

  async function askJava(order: string, json?: object): Promise<any> {
    const options = { method: 'POST', body: JSON.stringify(json) };
    const signal = AbortSignal.timeout(WAIT.timeout);
    const response = await fetch(`http://${LOOPBACK}:${port}/${order}`, { ...options, signal });
    if (!response.ok) throw new Error(`Java answered ${order} with ${await response.text()}`);
    return response.json();
  }

  describe('the Java client', () => {
    beforeAll(async () => {
      folder = await mkdtemp(path.join(tmpdir(), 'nestjs-ribbon-nacos-client-'));
      port = await freePort();
      const args = [
        `-Duser.home=${folder}`,
        `-Dcom.alibaba.nacos.client.local.ip=${LOOPBACK}`,
        ...javaArguments('nacos-client'),
        `${port}`,
        `serverAddr=${nacos().address}`,
      ];
      const isReady = (output: string) => output.includes('The client is up');
      java = await startProcess('java', args, { env: JAVA_ENV, isReady, readyWithinMs: 180_000 });
    });
    afterAll(async () => {
      await java?.kill();
      if (folder) await rm(folder, { recursive: true, force: true });
    });

    it('is found and called by Nest, in its cluster and under its own name, until it leaves', async () => {
      const record = {
        ip: LOOPBACK,
        port,
        clusterName: 'HZ',
        weight: 0.5,
        metadata: { note: NOTE },
      };
      await vi.waitFor(() => askJava('register/greeterService', record), WAIT);
      const { axios, client } = await startApp({
        registry: connect(),
        defaults: { refreshIntervalMs: 200 },
      });
      const balancer = await client.getLoadBalancer('greeterService');
      const sees = (servers: object[]) =>
        vi.waitFor(() => expect(balancer.getAllServers()).toMatchObject(servers), WAIT);
      await sees([{ port, zone: 'HZ', weight: 0.5, metadata: { note: NOTE } }]);
      expect((await axios.get('http://greeterService/greeting/Zoe')).data).toBe('Java greets Zoe');

      // Two more, so that its leaving is no sign of a registry that has lost its memory.
      for (const other of [1, 2]) {
        const register = { service: 'greeter', serviceId: 'greeterService', drainMs: 0 };
        await startApp({
          registry: connect(),
          register: { ...register, host: LOOPBACK, port: other },
        });
      }
      await sees([{}, {}, {}]);
      await askJava('deregister/greeterService', record);
      await sees([{ weight: 1 }, { weight: 1 }]);
    });

    it('finds and calls a Nest provider, and follows its weight and its leaving', async () => {
      const backend = await startBackend();
      backend.handler = answer(200, `${backend.port}`);
      const place = { host: LOOPBACK, port: backend.port, zone: 'SH', drainMs: 0 };
      const { app } = await startApp({
        registry: connect(),
        register: { service: 'orders', ...place, weight: 3, metadata: { note: NOTE } },
      });
      const javaSees = (instances: object[]) =>
        vi.waitFor(async () => {
          expect(await askJava('instances/orders')).toMatchObject(instances);
        }, WAIT);
      await javaSees([
        { port: backend.port, clusterName: 'SH', weight: 3, metadata: { note: NOTE } },
      ]);
      expect(await askJava('call/orders')).toBe(backend.port);

      for (const weight of [0, 1]) {
        app.get(ServiceRegistration).update({ weight });
        await javaSees(weight ? [{ weight }] : []);
      }
      await app.get(ServiceRegistration).deregister();
      await javaSees([]);
    });
  });
}
