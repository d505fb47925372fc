import { writeFileSync } from 'node:fs';
import type { LoadBalancerOptions } from 'nestjs-ribbon';
import { describe, expect, it, vi } from 'vitest';
import { startApp } from '../support/app';
import { FakeClock } from '../support/fake-clock';
import { refusal, settingsFrom, writeFile } from '../support/properties';

const LANES = { key: 'track', default: 'stable' };
const listOfServers = ['stable', 'canary', 'beta'].map((track) => ({
  host: track,
  port: 80,
  metadata: { track },
}));

async function start(options: LoadBalancerOptions = {}) {
  const app = await startApp({
    defaults: { lanes: LANES },
    clients: { users: { listOfServers } },
    ...options,
  });
  const host = async () => (await app.client.choose('users')).host;
  const warnings = () => app.events.flatMap((it) => (it.type === 'warning' ? it.message : []));
  return { ...app, host, warnings };
}

describe('routes and lanes in properties', () => {
  const expected = {
    lanes: { ...LANES, split: { canary: 2.5, 'v1.2': 10 } },
    routes: [
      { route: 'GET /exports/*', readTimeoutMs: 60_000, retry: false },
      { route: '{"cmd":"sum"}', safe: true, retry: { statusCodes: [500, 503] } },
    ],
  };

  it.each([
    [
      'routing.yml',
      `users:
  ribbon:
    lanes: { key: track, default: stable, split: { canary: 2.5, v1.2: 10 } }
    routes:
      - route: GET /exports/*
        read-timeout-ms: 1m
        retry: false
      - route: '{"cmd":"sum"}'
        safe: true
        retry: { statusCodes: [500, 503] }`,
    ],
    [
      'routing.properties',
      `users.ribbon.lanes.key=track
users.ribbon.lanes.default=stable
users.ribbon.lanes.split.canary=2.5
users.ribbon.lanes.split[v1.2]=10
users.ribbon.routes[0].route=GET /exports/*
users.ribbon.routes[0].readTimeoutMs=60000
users.ribbon.routes[0].retry=false
users.ribbon.routes[1].route={"cmd":"sum"}
users.ribbon.routes[1].safe=true
users.ribbon.routes[1].retry.statusCodes=500,503`,
    ],
    ['routing.json', JSON.stringify({ users: { ribbon: expected } })],
  ])('are read from %s', (name, text) => {
    const { users, warnings } = settingsFrom(writeFile(name, text));
    expect([users, warnings]).toEqual([expected, undefined]);
  });

  it('are read from variables', () => {
    const variables = {
      USERS_RIBBON_LANES_SPLIT_CANARY: '5',
      USERS_RIBBON_ROUTES_0_ROUTE: 'POST /search',
      USERS_RIBBON_ROUTES_0_SAFE: 'true',
    };
    expect(settingsFrom(variables).users).toEqual({
      lanes: { split: { canary: 5 } },
      routes: [{ route: 'POST /search', safe: true }],
    });
  });

  it('are replaced whole by a later source, but for the other fields of lanes', () => {
    const later = { ribbon: { lanes: { split: { beta: 1 } }, routes: [{ route: '/a' }] } };
    expect(settingsFrom({ ribbon: expected }, later).defaults).toEqual({
      lanes: { ...LANES, split: { beta: 1 } },
      routes: [{ route: '/a' }],
    });
  });

  it.each([
    [{ 'routes[0].route': 'GTE /a' }, /routes\[0\]\.route.*"GTE" is not an HTTP method/],
    [{ 'routes[0].safe': true }, /routes.*route.*is required/],
    [{ 'routes[0].route': '/*', 'routes[1].route': '/a' }, /routes.*"\/a" is never used/],
    [{ 'routes[0].route': '/a', 'routes[0].classify': 'x' }, /classify.*only in code/],
    [{ routes: 'GET /a' }, /routes.*expected keys under it/],
    [{ 'lanes.split.canary': '5%' }, /split\.canary.*expected a number/],
    [{ 'lanes.split.canary': 101 }, /split\.canary.*from 0 to 100/],
    [{ 'lanes.split.a': 60, 'lanes.split.b': 60 }, /split.*add up to 120/],
    [{ 'lanes.split': 5 }, /split.*expected keys under it/],
  ])('refuse %j', (ribbon, message) => {
    expect(refusal({ users: { ribbon } })).toMatch(message);
  });
});

it.each([
  [{ defaults: { lanes: { split: { canary: 5 } } } }, 'defaults.lanes.key: is required'],
  [{ properties: [{ 'users.ribbon.lanes.key': 'a' }] }, 'clients.users.lanes.default: is required'],
  [
    { clients: { users: { routes: [{ route: 'GET a' }] } } },
    'clients.users.routes.0.route: a path',
  ],
])('an app with %j does not start', async (options, message) => {
  await expect(startApp(options)).rejects.toThrow(message);
});

describe('a canary', () => {
  it('is raised, ended and taken back by reconfigure', async () => {
    const { client, host } = await start();
    const hosts: string[] = [];
    for (const split of [{ canary: 100 }, { beta: 100 }, {}, { canary: 100 }, undefined]) {
      await client.reconfigure('users', { lanes: { split } });
      hosts.push(await host());
    }
    expect(hosts).toEqual(['canary', 'beta', 'stable', 'canary', 'stable']);
    await expect(client.reconfigure('users', { lanes: { split: { stable: 1 } } })).rejects.toThrow(
      'clients.users.lanes.split',
    );
    await client.reconfigure('users', { lanes: false });
    expect(new Set([await host(), await host(), await host()]).size).toBe(3);
  });

  it('is raised and ended by a watched file, and outlasts a wrong edit', async () => {
    const clock = new FakeClock();
    const file = writeFile('canary.properties', '');
    const { host, warnings } = await start({ clock, properties: [file], watchProperties: true });
    const edit = (percent: number, check: () => unknown) => {
      writeFileSync(file, `users.ribbon.lanes.split.canary=${percent}`);
      return vi.waitFor(() => clock.advance(500).then(check), 10_000);
    };
    expect(await host()).toBe('stable');
    await edit(100, async () => expect(await host()).toBe('canary'));
    await edit(1000, () => expect(warnings().join()).toMatch(/old settings stay.*0 to 100/));
    expect(await host()).toBe('canary');
    await edit(0, async () => expect(await host()).toBe('stable'));
  }, 30_000);
});
