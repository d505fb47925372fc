import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { metrics } from '@opentelemetry/api';
import { PrometheusExporter } from '@opentelemetry/exporter-prometheus';
import { MeterProvider } from '@opentelemetry/sdk-metrics';
import { type LoadBalancerOptions, MemoryRegistry, ServiceRegistration } from 'nestjs-ribbon';
import { MetricsModule, type MetricsOptions } from 'nestjs-ribbon/otel';
import { expect, it, onTestFinished, vi } from 'vitest';
import { LoadBalancer } from '../../libs/core/src/balancer/load-balancer';
import { startApp } from '../support/app';
import { answer, failFirst, neverAnswer, startBackend, startBackends } from '../support/backend';
import { FakeClock } from '../support/fake-clock';
import { call, serverAt } from './web-app';

/** The real SDK, scraped over loopback. */
async function startPrometheus() {
  const exporter = new PrometheusExporter({ preventServerStart: true, withoutScopeInfo: true });
  const meterProvider = new MeterProvider({ readers: [exporter] });
  const server = createServer((req, res) => exporter.getMetricsRequestHandler(req, res));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(async () => {
    server.close().closeAllConnections();
    await meterProvider.shutdown();
  });
  /** Values by series, each written as its name and its labels' values. */
  async function scrape() {
    const response = await fetch(`http://127.0.0.1:${(server.address() as AddressInfo).port}`);
    const lines = [...(await response.text()).matchAll(/^(ribbon_\w+)(\{.*\})? (\S+)$/gm)];
    const series = lines.map(([, name, labels = '', value]) => {
      const values = [...labels.matchAll(/ribbon_\w+="(.*?)"/g)].map((match) => match[1]);
      return [[name, ...values].join(' '), Number(value)];
    });
    return Object.fromEntries(series) as Record<string, number>;
  }
  return { meterProvider, scrape };
}

async function start(options: LoadBalancerOptions, own: MetricsOptions = {}) {
  const { meterProvider, scrape } = await startPrometheus();
  const imports = [MetricsModule.forRoot({ meterProvider, ...own })];
  return { ...(await startApp(options, {}, { imports })), scrape };
}

const callsByLabel = (series: Record<string, number>) =>
  Object.fromEntries(
    Object.entries(series).flatMap(([key, value]) =>
      key.startsWith('ribbon_calls_total') ? [[key.split(' ')[1], value]] : [],
    ),
  );

it('says why servers are passed over, and when calls are held back', async () => {
  const clock = new FakeClock();
  const users = {
    listOfServers: [serverAt(1), serverAt(2)],
    readTimeoutMs: 1000,
    retry: false as const,
  };
  const { client, scrape } = await start({ clock, clients: { users } });
  const hang = (count: number) => {
    while (count-- > 0) void client.execute('users', () => new Promise(() => {})).catch(() => {});
  };
  hang(10);
  await clock.advance(900);
  hang(20);
  await clock.advance(100);
  hang(3);
  await clock.advance(0);
  expect(await scrape()).toMatchObject({
    'ribbon_holding_back users': 1,
    'ribbon_held_total users': 3,
    'ribbon_servers_passed_over users unreachable': 2,
    'ribbon_servers_passed_over users slow': 0,
  });
});

it('has the documented alert on silence fire while every server is frozen', async () => {
  const [, name, limit] = /`(ribbon_silent_seconds) > (\d+)`/.exec(
    readFileSync('docs/production.md', 'utf8'),
  )!;
  const clock = new FakeClock();
  const users = { listOfServers: [serverAt(1), serverAt(2)] };
  const { client, scrape } = await start({ clock, clients: { users } });
  await call(client, 'users', 10);
  let thaw!: () => void;
  const frozen = new Promise<void>((resolve) => (thaw = resolve));
  const calls = [1, 2, 3, 4].map(() => client.execute('users', () => frozen));
  await clock.advance((+limit! + 1) * 1000);
  expect(await scrape()).toMatchObject({
    [`${name} users`]: +limit! + 1,
    'ribbon_failed_total users': 0,
  });
  thaw();
  await Promise.all(calls);
  expect(await scrape()).toMatchObject({ [`${name} users`]: 0 });
});

it('gets no new series from the lanes that calls name', async () => {
  const users = { listOfServers: [serverAt(1)], lanes: { key: 'track', default: 'stable' } };
  const { client, scrape } = await start({ clients: { users } });
  await call(client, 'users', 1);
  const before = Object.keys(await scrape());
  for (let i = 0; i < 20; i++) await client.execute('users', () => {}, { lane: `lane-${i}` });
  expect(Object.keys(await scrape())).toEqual(before);
});

it('counts calls, picks and retries, and the breaker that opens and closes', async () => {
  const clock = new FakeClock();
  const [good, bad] = [await startBackend(), await startBackend(answer(503))];
  const listOfServers = [good.address, bad.address];
  const { axios, scrape } = await start({ clock, clients: { users: { listOfServers } } });
  for (let i = 0; i < 20; i++) await axios.get('http://users/');
  expect(await scrape()).toMatchObject({
    'ribbon_calls_total users': 20,
    'ribbon_picks_total users': 25,
    'ribbon_retries_total users': 5,
    'ribbon_hedges_total users': 0,
    'ribbon_breakers_open users': 1,
    'ribbon_servers users up': 1,
    'ribbon_servers users open': 1,
  });

  bad.handler = answer(200);
  await clock.advance(10_000);
  expect(await scrape()).toMatchObject({ 'ribbon_breakers_open users': 1 });
  for (let i = 0; i < 2; i++) await axios.get('http://users/');
  expect(await scrape()).toMatchObject({
    'ribbon_calls_total users': 22,
    'ribbon_breakers_open users': 0,
    'ribbon_servers users up': 2,
    'ribbon_servers users open': 0,
  });
});

it('has the documented alert on failed calls fire only once callers see failures', async () => {
  const alert = /`rate\((ribbon_failed_total)\[5m]\) \/ rate\((\w+)\[5m]\) > ([\d.]+)`/;
  const [, failed, calls, limit] = alert.exec(readFileSync('docs/production.md', 'utf8'))!;
  const [a, b] = await startBackends(2);
  const clients = { users: { listOfServers: [a.address, b.address] } };
  const { axios, scrape } = await start({ clients, eagerLoad: true });
  async function fires() {
    const before = await scrape();
    for (let i = 0; i < 10; i++) await axios.get('http://users/').catch(() => {});
    const after = await scrape();
    const rise = (name: string) => after[`${name} users`]! - before[`${name} users`]!;
    return rise(failed!) / rise(calls!) > Number(limit);
  }

  expect(await fires()).toBe(false);
  a.handler = answer(503);
  expect(await fires()).toBe(false);
  b.handler = answer(500);
  expect(await fires()).toBe(true);
  a.handler = b.handler = answer(404);
  expect(await fires()).toBe(false);
});

it('counts hedges, and what the budget refuses', async () => {
  const slow = await startBackends(2, failFirst(1, neverAnswer));
  const failing = await startBackends(2, answer(503));
  const { axios, scrape } = await start({
    clients: {
      slow: { listOfServers: slow.map((b) => b.address), hedge: { afterMs: 5 } },
      failing: {
        listOfServers: failing.map((b) => b.address),
        retry: { budget: { ratio: 0, minPerSecond: 0 } },
      },
    },
  });
  await axios.get('http://slow/');
  await expect(axios.get('http://failing/')).rejects.toMatchObject({ status: 503 });
  expect(await scrape()).toMatchObject({
    'ribbon_hedges_total slow': 1,
    'ribbon_picks_total slow': 2,
    'ribbon_retries_total slow': 0,
    'ribbon_denied_total failing': 1,
  });
});

it("reports a list's age in seconds through an outage", async () => {
  const clock = new FakeClock();
  const getServers = vi.fn(async () => [serverAt(1)]);
  const clients = { users: { serverList: { useValue: { getServers } } } };
  const { scrape } = await start({ clock, clients, eagerLoad: true });
  await clock.advance(0);
  getServers.mockRejectedValue(new Error('gone'));
  await clock.advance(90_500);
  expect(await scrape()).toMatchObject({
    'ribbon_list_age users': 90.5,
    'ribbon_list_failing users': 1,
  });

  getServers.mockResolvedValue([serverAt(1)]);
  await clock.advance(30_000);
  const after = await scrape();
  expect(after['ribbon_list_failing users']).toBe(0);
  expect(after['ribbon_list_age users']).toBeLessThanOrEqual(30);
});

it('reports the registration', async () => {
  const register = { service: 'orders', host: '127.0.0.1', port: 1, drainMs: 0 };
  const { app, scrape } = await start({ registry: new MemoryRegistry(), register });
  await app.get(ServiceRegistration).register();
  expect(await scrape()).toEqual({ ribbon_registered: 1 });
  await app.get(ServiceRegistration).deregister();
  expect(await scrape()).toEqual({ ribbon_registered: 0 });
});

it('bounds the labels, and keeps them for configured and real services', async () => {
  const one = [serverAt(1)];
  const registry = new MemoryRegistry({ a: one, b: one, c: one, d: one, mine: one });
  const { client, scrape } = await start({ registry, clients: { mine: {} } }, { maxServices: 2 });
  await expect(call(client, 'typo', 1)).rejects.toThrow('No servers');
  for (const name of ['a', 'b', 'c', 'd', 'mine']) await call(client, name, 2);
  const series = await scrape();
  expect(callsByLabel(series)).toEqual({ a: 2, b: 2, mine: 2, '(other)': 5 });
  expect(series['ribbon_servers (other) up']).toBe(2);
});

it('never lets a counter fall when a client is closed and built again', async () => {
  const { client, scrape } = await start({ registry: new MemoryRegistry({ a: [serverAt(1)] }) });
  await call(client, 'a', 3);
  await scrape();
  await Promise.allSettled(Array.from({ length: 1000 }, (_, i) => call(client, `junk${i}`, 1)));
  const crowdedOut = await scrape();
  expect(callsByLabel(crowdedOut)).toEqual({ a: 3, '(other)': 1000 });
  expect(crowdedOut['ribbon_servers a up']).toBe(0);

  await call(client, 'a', 1);
  expect(callsByLabel(await scrape())).toEqual({ a: 4, '(other)': 1000 });
});

it('works only when the SDK collects, and not after the app has closed', async () => {
  const clients = { users: { listOfServers: [serverAt(1)] } };
  const { app, client, scrape } = await start({ clients });
  const snapshot = vi.spyOn(LoadBalancer.prototype, 'snapshot');
  const registration = vi.spyOn(app.get(ServiceRegistration), 'snapshot');
  onTestFinished(() => snapshot.mockRestore());
  await call(client, 'users', 50);
  expect(snapshot).toHaveBeenCalledTimes(0);
  await scrape();
  expect(snapshot).toHaveBeenCalledTimes(1);
  await app.close();
  await scrape();
  expect(registration).toHaveBeenCalledTimes(1);
});

it('uses the global provider, even one that is set after forRoot()', async () => {
  const imports = [MetricsModule.forRoot()];
  const { meterProvider, scrape } = await startPrometheus();
  metrics.setGlobalMeterProvider(meterProvider);
  onTestFinished(() => metrics.disable());
  const clients = { users: { listOfServers: [serverAt(1)] } };
  const { client } = await startApp({ clients }, {}, { imports });
  await call(client, 'users', 1);
  expect(callsByLabel(await scrape())).toEqual({ users: 1 });
});

it.each([
  [{ maxService: 1 }, 'metrics.maxService: unknown option. Did you mean "maxServices"?'],
  [{ maxServices: -1 }, 'metrics.maxServices: expected a whole number of 0 or more'],
  [{ meterProvider: {} }, 'metrics.meterProvider: expected an object with a getMeter() method'],
])('refuses the options %o', (options, message) => {
  expect(() => MetricsModule.forRoot(options as never)).toThrow(message);
});
