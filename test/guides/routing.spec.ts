import 'reflect-metadata';
import { Controller, Get, Inject } from '@nestjs/common';
import { LoadBalancerClient, LoadBalancerModule, MemoryRegistry } from 'nestjs-ribbon';
import { expect, it, vi } from 'vitest';
import { answer, startBackend } from '../support/backend';
import { tally, times } from '../support/balancer';
import { listen, runExample } from './examples';

/** An app that answers with its name and what `next` has answered. */
async function startService(name: string, next: string, options: object) {
  @Controller()
  class Front {
    constructor(@Inject(LoadBalancerClient) private readonly client: LoadBalancerClient) {}
    @Get() async index() {
      return `${name} > ${await (await this.client.fetch(`http://${next}/`)).text()}`;
    }
  }
  const app = await listen({
    imports: [LoadBalancerModule.forRoot(options)],
    controllers: [Front],
  });
  return { app, url: new URL(await app.getUrl()) };
}

const record = (port: number | string, metadata = {}) => ({
  host: '127.0.0.1',
  port: Number(port),
  metadata,
});

/** edge calls orders, which calls users. Both have a canary, and only that has a track. */
async function startShared() {
  const { canary } = await runExample('routing', 'canary');
  const registry = new MemoryRegistry();
  // Steps of the golden ratio cover the range evenly, so no run of draws can miss the canary.
  let draw = 0;
  const options = { ...canary, registry, random: () => (draw = (draw + 0.618) % 1) };
  const users = [
    await startBackend(answer(200, 'users')),
    await startBackend(answer(200, 'new users')),
  ];
  const orders = [
    await startService('orders', 'users', options),
    await startService('new orders', 'users', options),
  ];
  const track = { track: 'canary' };
  registry.setServers('users', [record(users[0].port), record(users[1].port, track)]);
  registry.setServers('orders', [record(orders[0].url.port), record(orders[1].url.port, track)]);
  const edge = await startService('edge', 'orders', options);
  const ask = async (headers = {}) => (await fetch(edge.url, { headers })).text();
  return { registry, ask };
}

it('a small share of the requests goes to the canaries, all the way down', async () => {
  const { ask } = await startShared();
  const paths = tally(await Promise.all(times(100, () => ask())));
  expect(Object.keys(paths).sort()).toEqual([
    'edge > new orders > new users',
    'edge > orders > users',
  ]);
  expect(paths['edge > orders > users']).toBeGreaterThan(85);
}, 30_000);

it("a developer's copy gets her requests and no others, until she stops", async () => {
  const { ask, registry } = await startShared();
  const { onAnnsLaptop } = await runExample('routing', 'onAnnsLaptop');
  const register = { ...onAnnsLaptop.register, drainMs: 0 };
  const { app } = await startService("Ann's orders", 'users', {
    ...onAnnsLaptop,
    registry,
    register,
  });
  const hers = () => ask({ 'x-lane': 'ann' });
  await vi.waitFor(async () => expect(await hers()).toBe("edge > Ann's orders > users"), 10_000);
  expect((await Promise.all(times(12, () => ask()))).join()).not.toContain('Ann');
  await app.close();
  expect(await hers()).toBe('edge > orders > users');
}, 30_000);
