import { readdirSync, readFileSync } from 'node:fs';
import { HttpModule, HttpService } from '@nestjs/axios';
import { Logger } from '@nestjs/common';
import { metrics } from '@opentelemetry/api';
import { PrometheusExporter, PrometheusSerializer } from '@opentelemetry/exporter-prometheus';
import { MeterProvider } from '@opentelemetry/sdk-metrics';
import { ClientFactory, LoadBalancerClient, MemoryRegistry } from 'nestjs-ribbon';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { inOrder, startApp, startUsers } from '../support/app';
import { answer, deadAddress, startBackend, startBackends } from '../support/backend';
import { examplesOn, listen, runExample } from './examples';

it('the tests in this folder run every example of the guides', () => {
  const tests = readdirSync('test/guides')
    .filter((name) => name.endsWith('.spec.ts'))
    .map((name) => readFileSync(`test/guides/${name}`, 'utf8'))
    .join()
    .replace(/\s+/g, '');
  // The Apollo recipe exports nothing, as it cannot run without Apollo.
  const calls = ['README', 'clients', 'production', 'recipes', 'testing'].flatMap((page) =>
    examplesOn(page).flatMap((name) => (name ? `runExample('${page}','${name}'` : [])),
  );
  expect(examplesOn('recipes').filter((name) => !name)).toHaveLength(1);
  expect(calls.length).toBeGreaterThan(8);
  expect(calls.filter((call) => !tests.includes(call))).toEqual([]);
});

describe('adding it to an existing app', () => {
  it('balances the named service alone', async () => {
    const [a, b, outside] = await startBackends(3);
    const { AppModule } = await runExample('README', 'AppModule', {
      '127.0.0.1:8081': a.address,
      '127.0.0.1:8082': b.address,
    });
    const { axiosRef } = (await listen({ imports: [HttpModule, AppModule] })).get(HttpService);
    const owner = async (id) => (await axiosRef.get(`http://users/${id}`)).data;

    expect(new Set([await owner('1'), await owner('2')])).toEqual(new Set([a.address, b.address]));
    expect((await axiosRef.get(`http://${outside.address}`)).data).toBe(outside.address);
  });

  it('gives a route its entry, and a canary its lane', async () => {
    const [stable, canary] = await startBackends(2);
    const swaps = { '127.0.0.1:8081': stable.address, '8082': String(canary.port) };
    const { users } = await runExample('README', 'users', swaps);
    const routes = [];
    const { axios } = await startApp({
      clients: { users },
      onCall: ({ route }) => routes.push(route),
    });
    const inLane = async (lane) =>
      (await axios.get('http://users/exports/all', { loadBalancer: { lane } })).data;
    expect([await inLane('stable'), await inLane('canary')]).toEqual([
      stable.address,
      canary.address,
    ]);
    expect(routes).toEqual(['GET /exports/*', 'GET /exports/*']);
  });

  it('sends by undici', async () => {
    const { overUndici } = await runExample('clients', 'overUndici');
    const client = (await listen({ imports: [overUndici] })).get(LoadBalancerClient);
    const { address } = await startBackend();
    await client.reconfigure('users', { listOfServers: address });
    expect(await (await client.fetch('http://users/')).text()).toBe(address);
  });

  it('describes the attempts', async () => {
    const { describeAttempts } = await runExample('calls', 'describeAttempts');
    const [dead, busy] = [await deadAddress(), await startBackend(answer(503))];
    const { axios } = await startUsers([dead, busy], { rule: inOrder });
    expect(await axios.post('http://users/').catch(describeAttempts)).toBe(
      `${dead} ECONNREFUSED, ${busy.address} 503`,
    );
  });
});

it('going to production: it loads, limits and drains, and has the metrics of the alerts', async () => {
  const reader = new PrometheusExporter({ preventServerStart: true });
  metrics.setGlobalMeterProvider(new MeterProvider({ readers: [reader] }));
  Logger.overrideLogger(false);
  const registry = new MemoryRegistry({ users: (await startBackend()).address });
  const { bootstrap } = await runExample('production', 'bootstrap');
  const app = await bootstrap(registry, 0);
  onTestFinished(() => app.close());
  const client = app.get(LoadBalancerClient);

  expect(client.snapshot().services.map(({ name }) => name)).toEqual(['users', 'reports']);
  expect(await app.get(ClientFactory).getClientConfig('reports')).toMatchObject({
    connectTimeoutMs: 500,
    deadlineMs: 30_000,
  });
  expect((await client.fetch('http://users/')).status).toBe(200);
  await vi.waitUntil(async () => (await registry.getServers('orders')).length === 1);

  const scraped = new PrometheusSerializer().serialize((await reader.collect()).resourceMetrics);
  const alerted = readFileSync('docs/production.md', 'utf8').match(/ribbon_\w+(="\w+")?/g)!;
  expect(alerted.filter((name) => !scraped.includes(name))).toEqual([]);

  const url = await app.getUrl();
  const closing = app.close();
  await vi.waitUntil(async () => (await registry.getServers('orders')).length === 0);
  expect((await fetch(url)).status).toBe(404);
  await closing;
});
