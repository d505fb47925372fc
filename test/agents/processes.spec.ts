import { once } from 'node:events';
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Test } from '@nestjs/testing';
import got from 'got';
import { LoadBalancerClient, LoadBalancerModule, MemoryRegistry } from 'nestjs-ribbon';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { WebSocket } from 'ws';
import { freePort, startProcess } from '../../tools/servers/process';
import { runExample } from '../guides/examples';
import { runScript } from '../support/app-process';
import { startBackend } from '../support/backend';
import { each } from './support';

const CALLERS = 4;

/** Each makes one call that must not run twice, and resolves to the port that answered. */
const LIBRARIES = {
  got: (id, { httpAgent }) =>
    got.post(`http://users/${id}`, { agent: { http: httpAgent }, body: 'order' }).text(),
  ws: async (id, { httpAgent }) =>
    String((await once(new WebSocket(`ws://users/${id}`, { agent: httpAgent }), 'close'))[1]),
  'the gateway': (id, _, gateway) => got.post(`${gateway}/users/${id}`, { body: 'order' }).text(),
};

describe.each(Object.entries(LIBRARIES))('%s, under traffic,', { timeout: 90_000 }, (_, call) => {
  async function start(defaults = {}) {
    const folder = mkdtempSync(join(tmpdir(), 'agents-'));
    onTestFinished(() => rmSync(folder, { recursive: true }));
    const ledger = join(folder, 'ledger');
    async function startServer() {
      const port = String(await freePort());
      const child = await startProcess(process.execPath, ['test/agents/server.cjs', port, ledger], {
        isReady: (output) => output.includes('listening'),
      });
      onTestFinished(() => child.kill());
      return { ...child, port, address: `127.0.0.1:${port}` };
    }
    const servers = await Promise.all([startServer(), startServer(), startServer()]);
    const addresses = () => servers.map(({ address }) => address);
    const registry = new MemoryRegistry({ users: addresses() });
    const imports = [LoadBalancerModule.forRoot({ registry, defaults })];
    const module = await Test.createTestingModule({ imports }).compile();
    const app = module.createNestApplication({ logger: false, forceCloseConnections: true });
    onTestFinished(() => app.close());
    (await runExample('recipes', 'proxyUsers')).proxyUsers(app);
    await app.listen(0, '127.0.0.1');
    const [client, gateway] = [app.get(LoadBalancerClient), await app.getUrl()];

    const answers: string[] = [];
    const errors: Error[] = [];
    let [sent, isRunning] = [0, true];
    const callers = Array.from({ length: CALLERS }, async () => {
      while (isRunning) {
        await call(sent++, client, gateway).then(
          (port) => answers.push(port),
          (error) => errors.push(error),
        );
      }
    });
    const stop = () => ((isRunning = false), Promise.all(callers));
    onTestFinished(() => void stop());
    const until = (condition) => vi.waitUntil(condition, { timeout: 60_000, interval: 5 });
    const calls = (count: number, from = sent) => until(() => sent >= from + count);
    await calls(30);

    return {
      servers,
      calls,
      replace: async (index: number) => {
        const [old] = servers.splice(index, 1, await startServer());
        registry.setServers('users', addresses());
        await until(() => answers.includes(servers[index].port));
        await until(() => !each(client, 'id').includes(old.address));
        await calls(30);
        await old.kill('SIGTERM');
      },
      finish: async () => {
        await stop();
        const ids = readFileSync(ledger, 'utf8').trim().split('\n');
        expect(ids.length, 'none ran twice').toBe(new Set(ids).size);
        await until(() => each(client, 'inFlight').every((count) => count === 0));
        return errors;
      },
    };
  }

  it('loses only the calls that a killed server had been sent', async () => {
    const { servers, calls, finish } = await start();
    await servers[0].kill();
    await calls(90);
    const errors = await finish();
    // A connection can be accepted while the process dies, so each caller may meet it twice.
    expect(errors.length).toBeLessThanOrEqual(2 * CALLERS);
    expect(errors.filter(({ message }) => message.includes('ECONNREFUSED'))).toEqual([]);
  });

  it('soon stops calling a frozen server', async () => {
    const { servers, calls, finish } = await start({ readTimeoutMs: 1000 });
    servers[0].freeze();
    await calls(150);
    // Taking turns would lose 50.
    expect((await finish()).length).toSatisfy((lost) => lost > 0 && lost <= 4 * CALLERS);
  });

  it('loses nothing while all servers are replaced', async () => {
    const { replace, finish } = await start();
    for (const index of [0, 1, 2]) await replace(index);
    expect(await finish()).toEqual([]);
  });
});

it('a process that has used the agent exits by itself', { timeout: 180_000 }, async () => {
  const backend = await startBackend();
  const printed = await runScript(`
    import { NestFactory } from '@nestjs/core';
    import got from 'got';
    import { LoadBalancerClient, LoadBalancerModule } from 'nestjs-ribbon';
    const users = { listOfServers: '${backend.address}', readTimeoutMs: 600_000 };
    const root = LoadBalancerModule.forRoot({ clients: { users } });
    const app = await NestFactory.createApplicationContext(root, { logger: false });
    console.log(await got('http://users/', { agent: { http: app.get(LoadBalancerClient).httpAgent } }).text());
    await app.close();
  `);
  expect(printed).toBe(backend.address);
});
