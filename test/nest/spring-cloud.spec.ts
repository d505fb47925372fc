import 'reflect-metadata';
import { writeFileSync } from 'node:fs';
import { inspect } from 'node:util';
import { Logger } from '@nestjs/common';
import { type LoadBalancerOptions, MemoryRegistry, ServiceRegistration } from 'nestjs-ribbon';
import { afterEach, describe, expect, it, vi } from 'vitest';
import { startApp } from '../support/app';
import { answer, deadAddress, startBackend, startBackends } from '../support/backend';
import { startListeningApp } from '../support/listening-app';
import { writeFile, writeFiles } from '../support/properties';
import { consulEntry, startConsul } from '../support/stand-ins/consul';
import { eurekaInstance, startEureka } from '../support/stand-ins/eureka';
import { startNacos } from '../support/stand-ins/nacos';

const WAIT = { timeout: 20_000, interval: 20 };
const SECRET = 'hunter2';

afterEach(() => void vi.restoreAllMocks());

/** What the module logs, of any level. */
function watchLog() {
  const spies = (['log', 'warn'] as const).map((level) => vi.spyOn(Logger.prototype, level));
  return () => spies.flatMap(({ mock }) => mock.calls.map(([text]) => String(text)));
}
const summaryIn = (lines: string[]) => lines.filter((line) => line.includes('. This app '));
const warningsIn = (events: any[]) =>
  events.filter(({ type }) => type === 'warning').map(({ message }) => message);

async function startMember(options: LoadBalancerOptions) {
  const member = await startListeningApp(options);
  await vi.waitFor(() => expect(member.registration.state).toBe('registered'), WAIT);
  return member;
}

const KINDS = [
  {
    name: 'Eureka',
    start: () => startEureka({ login: `ann:${SECRET}` }),
    key: 'eureka.client.serviceUrl.defaultZone',
    keys: (host: string) => `http://ann:${SECRET}@${host}/eureka/`,
    text: (host: string) => `eureka://ann:${SECRET}@${host}`,
  },
  {
    name: 'Nacos',
    start: () => startNacos({ version: 'v1', password: SECRET }),
    key: 'spring.cloud.nacos.server-addr',
    keys: (host: string) => `${host}\nspring.cloud.nacos: { username: ann, password: ${SECRET} }`,
    text: (host: string) => `nacos://ann:${SECRET}@${host}`,
  },
  {
    name: 'Consul',
    start: () => startConsul({ token: SECRET }),
    key: 'spring.cloud.consul.host',
    keys: (host: string) => `${host}\nspring.cloud.consul.discovery.acl-token: ${SECRET}`,
    text: (host: string) => `consul://${SECRET}@${host}`,
  },
];

describe.each(KINDS)('on a stand-in for $name', { timeout: 60_000 }, (kind) => {
  it("an app joins the fleet that Spring's files describe, and says so in one line", async () => {
    const { backend } = await kind.start();
    const path = writeFiles({
      'application.yml': 'spring.application.name: orders\nspring.profiles.active: prod',
      'application-prod.yml': `${kind.key}: ${kind.keys(backend.address)}`,
    });
    const log = watchLog();
    const properties = [path('application.yml')];
    const orders = await startMember({ properties, springCloud: true, register: true });

    expect((await orders.axios.get('http://orders/port')).data).toBe(orders.port);
    expect(summaryIn(log())).toEqual([
      expect.stringMatching(
        `^The registry is ${kind.name}.*${backend.address}.*, from ${kind.key} ` +
          `\\(${path('application-prod.yml')}:1\\)\\. This app registers as "orders"\\.$`,
      ),
    ]);
    expect(inspect([log(), orders.client.snapshot()], { depth: 9 })).not.toContain(SECRET);
  });

  it('an app registers and calls through the registry that a variable names', async () => {
    const { backend } = await kind.start();
    const log = watchLog();
    const orders = await startMember({
      properties: [{ RIBBON_REGISTRY: kind.text(backend.address) }],
      register: { service: 'orders', drainMs: 0 },
    });
    const caller = await startApp({ registry: kind.text(backend.address) });

    expect((await caller.axios.get('http://orders/port')).data).toBe(orders.port);
    expect(summaryIn(log())).toEqual([expect.stringContaining('from RIBBON_REGISTRY')]);
    expect(inspect([log(), caller.client.snapshot()], { depth: 9 })).not.toContain(SECRET);
  });
});

/** A Consul that holds one server of `orders`. */
async function consulWithOrders() {
  const [consul, { address, port }] = [await startConsul(), await startBackend()];
  consul.add(consulEntry(port));
  const host = consul.backend.address;
  return {
    ...consul,
    address,
    text: `consul://${host}`,
    keys: { 'spring.cloud.consul.host': host },
  };
}

describe('who chooses the registry', () => {
  const answerTo = async (options: LoadBalancerOptions) =>
    (await (await startApp(options)).axios.get('http://orders/')).data;

  it("code beats Spring's keys, and ribbon.registry beats code", async () => {
    const [a, b] = [await consulWithOrders(), await consulWithOrders()];
    expect(await answerTo({ springCloud: true, properties: [a.keys] })).toBe(a.address);
    expect(await answerTo({ springCloud: true, properties: [a.keys], registry: b.text })).toBe(
      b.address,
    );
    const properties = [{ RIBBON_REGISTRY: a.text }];
    expect(await answerTo({ properties, registry: b.text })).toBe(a.address);
    expect(await answerTo({ properties, defaults: { registry: b.text } })).toBe(a.address);
  });

  it('a service may have its own, in code, in properties and at run time', async () => {
    const [a, b] = [await consulWithOrders(), await consulWithOrders()];
    const registry = a.text;
    expect(await answerTo({ registry, clients: { orders: { registry: b.text } } })).toBe(b.address);
    expect(await answerTo({ registry, properties: [{ ORDERS_RIBBON_REGISTRY: b.text }] })).toBe(
      b.address,
    );

    const { axios, client } = await startApp({ registry });
    await client.reconfigure('orders', { registry: b.text });
    expect((await axios.get('http://orders/')).data).toBe(b.address);
  });

  it('one build starts on a list where there is no registry', async () => {
    const { address } = await startBackend();
    const laptop = { RIBBON_REGISTRY: 'false', ORDERS_RIBBON_LISTOFSERVERS: address };
    expect(await answerTo({ properties: [laptop], register: { service: 'shop' } })).toBe(address);
    expect(await answerTo({ properties: [laptop], registry: '' })).toBe(address);
  });

  it('bad text in code stops start-up without showing its password', async () => {
    const starting = startApp({ registry: `eureka://ann:${SECRET}/@127.0.0.1` });
    const error = await starting.catch((error) => error);
    expect(error.message).toMatch(/^registry: .*Percent-encode/);
    expect(inspect(error, { depth: 9 })).not.toContain(SECRET);
  });
});

describe('register', () => {
  const name = { 'spring.application.name': 'shop' };

  it('is never switched on by a file', async () => {
    const consul = await consulWithOrders();
    const log = watchLog();
    const { registration } = await startListeningApp({
      springCloud: true,
      properties: [consul.keys, name],
    });
    expect(registration.instance).toBeUndefined();
    expect(summaryIn(log())).toEqual([expect.stringContaining('"register" is not set')]);
  });

  it('is switched off by a file, which the log names', async () => {
    const { keys } = await consulWithOrders();
    const log = watchLog();
    const off = { SPRING_CLOUD_CONSUL_DISCOVERY_REGISTER: 'false' };
    const options = { springCloud: true, register: true, properties: [keys, name, off] };
    expect((await startListeningApp(options)).registration.instance).toBeUndefined();
    expect(summaryIn(log())).toEqual([
      expect.stringContaining('as SPRING_CLOUD_CONSUL_DISCOVERY_REGISTER'),
    ]);
  });

  it('gives the record what the keys say, and the address that the app listens on', async () => {
    const { keys } = await consulWithOrders();
    const discovery = {
      'instance-id': 'shop-${random.int(10)}',
      'instance-zone': 'z',
      'metadata.v': 1,
    };
    const { registration, port } = await startMember({
      springCloud: true,
      register: true,
      random: () => 0.75,
      properties: [keys, name, { 'server.port': 1, 'spring.cloud.consul': { discovery } }],
    });
    expect(registration.instance).toMatchObject({
      service: 'shop',
      id: 'shop-7',
      server: { host: '127.0.0.1', port, zone: 'z', metadata: { v: '1' } },
    });
  });

  it('warns when the files name no registry to register in', async () => {
    const { app, events } = await startApp({
      springCloud: true,
      register: true,
      properties: [name],
    });
    expect(app.get(ServiceRegistration).state).toBe('unregistered');
    expect(warningsIn(events)).toEqual([expect.stringContaining('There is no registry')]);
  });

  it('needs springCloud to be just true', async () => {
    await expect(startApp({ register: true })).rejects.toThrow('needs "springCloud: true"');
  });
});

it('without springCloud, a file that names a registry costs one warning and no request', async () => {
  const consul = await consulWithOrders();
  const { axios, events } = await startApp({ properties: [consul.keys] });
  expect(warningsIn(events)).toEqual([expect.stringContaining('"springCloud: true"')]);
  await expect(axios.get('http://orders/')).rejects.toThrow('orders');
  expect(consul.calls).toEqual([]);
});

it('calls only the fixed instances that pass their health check', async () => {
  const [well, sick] = await startBackends(2);
  sick!.handler = answer(503);
  const file = writeFile(
    'application.yml',
    `spring.cloud:
      loadbalancer: { configurations: health-check, retry.enabled: false, health-check.interval: 50ms }
      discovery.client.simple.instances.users:
        - uri: http://${well!.address}
        - uri: http://${sick!.address}`,
  );
  const { axios, client } = await startApp({ springCloud: true, properties: [file] });
  const balancer = await client.getLoadBalancer('users');
  await vi.waitFor(() => expect(balancer.getReachableServers()).toHaveLength(1), WAIT);
  for (let call = 0; call < 4; call++)
    expect((await axios.get('http://users/')).data).toBe(well!.address);
  expect(new Set(sick!.requests.map(({ url }) => url))).toEqual(new Set(['/actuator/health']));
});

it('registers in Eureka under appname, with the VIP that Spring calls it by', async () => {
  const { backend, calls } = await startEureka();
  const keys = {
    'spring.application.name': 'orders',
    eureka: { 'client.serviceUrl.defaultZone': backend.address, 'instance.appname': 'shop-orders' },
  };
  await startMember({ properties: [keys], springCloud: true, register: true });
  expect(JSON.parse(calls.find(({ method }) => method === 'POST')!.body).instance).toMatchObject({
    app: 'SHOP-ORDERS',
    vipAddress: 'orders',
    secureVipAddress: 'orders',
  });
});

describe('fixed instances beside a registry', () => {
  const start = async (options: LoadBalancerOptions, keys = {}) => {
    const fixed = await startBackends(3);
    const users = fixed.map(({ address }) => ({ uri: `http://${address}` }));
    const properties = [{ 'spring.cloud.discovery.client.simple.instances': { users }, ...keys }];
    const app = await startApp({ ...options, springCloud: true, properties });
    const balancer = await app.client.getLoadBalancer('users');
    const listed = () => balancer.getAllServers().map(({ id }) => id);
    return { ...app, listed, fixed: fixed.map(({ address }) => address) };
  };

  it('are called only while it has none', async () => {
    const registry = new MemoryRegistry();
    const { axios, listed, fixed } = await start({ registry });
    expect(fixed).toContain((await axios.get('http://users/')).data);

    const { address } = await startBackend();
    registry.setServers('users', address);
    await vi.waitFor(() => expect(listed()).toEqual([address]), WAIT);
    registry.setServers('users', []);
    await vi.waitFor(() => expect(listed()).toEqual(fixed), WAIT);
  });

  it('are called while it cannot be read at first, with a warning', async () => {
    const keys = { 'eureka.client.serviceUrl.defaultZone': await deadAddress() };
    const { listed, fixed, events } = await start({}, keys);
    expect(listed()).toEqual(fixed);
    expect(warningsIn(events)).toEqual([expect.stringContaining('its fixed instances are called')]);
  });

  it.each([
    [{}, false],
    [{ 'spring.cloud.discovery.client.simple.order': -1 }, true],
    [{ 'eureka.client.order': 1 }, true],
    [{ 'eureka.client.fetch-registry': false }, true],
  ])("under %j come before Eureka's: %s", async (keys, areFirst) => {
    const { backend, add } = await startEureka();
    add(eurekaInstance(1, { app: 'USERS', hostName: '127.0.0.1' }));
    const eureka = { 'eureka.client.serviceUrl.defaultZone': backend.address };
    const { listed, fixed } = await start({}, { ...eureka, ...keys });
    expect(listed()).toEqual(areFirst ? fixed : ['127.0.0.1:1']);
  });
});

it('a server list that lacks its registry is refused by file and line, with the key to set', async () => {
  const file = writeFile(
    'a.properties',
    `eureka.serviceUrl.default=http://127.0.0.1:1/eureka/v2/
     users.ribbon.NIWSServerListClassName=com.netflix.niws.loadbalancer.DiscoveryEnabledNIWSServerList`,
  );
  await expect(startApp({ properties: [file] })).rejects.toThrow(
    /NIWSServerListClassName \(.*a\.properties:2\): needs a "registry".*ribbon\.registry.*defaultZone/,
  );
});

describe('ribbon.passthrough', () => {
  it('adds to the hosts that code lets through', async () => {
    const [a, b, c] = await startBackends(3);
    const properties = [{ RIBBON_PASSTHROUGH: `${b!.address}, *.example` }];
    const { axios } = await startApp({ passthrough: [a!.address], properties });
    for (const { address } of [a!, b!])
      expect((await axios.get(`http://${address}`)).data).toBe(address);
    await expect(axios.get(`http://${c!.address}`)).rejects.toThrow();
    expect(c!.requests).toEqual([]);
  });

  it('takes * for all but the services that the keys name', async () => {
    const [users, outside] = await startBackends(2);
    const keys = { 'feign.client.config.users.url': `http://${users!.address}` };
    const properties = [keys, { RIBBON_PASSTHROUGH: '*' }];
    const { axios } = await startApp({ springCloud: true, properties });
    expect((await axios.get('http://users')).data).toBe(users!.address);
    expect((await axios.get(`http://${outside!.address}`)).data).toBe(outside!.address);
  });

  it('refuses what is no host', async () => {
    await expect(
      startApp({ properties: [{ 'ribbon.passthrough': 'http://a/b' }] }),
    ).rejects.toThrow(/ribbon\.passthrough.*host:port/);
  });
});

it('watches a profile file that appears, and says that a new registry must wait', async () => {
  const [a, b] = await startBackends(2);
  const consul = await consulWithOrders();
  const path = writeFiles({
    'application.yml': `spring.profiles.active: p\nusers.ribbon.listOfServers: ${a!.address}`,
  });
  const properties = [path('application.yml')];
  const { axios, events } = await startApp({
    springCloud: true,
    watchProperties: true,
    properties,
  });
  writeFileSync(
    path('application-p.yml'),
    `users.ribbon.listOfServers: ${b!.address}\nribbon.registry: ${consul.text}`,
  );
  await vi.waitFor(
    () => expect(warningsIn(events)).toEqual([expect.stringContaining('next start')]),
    WAIT,
  );
  expect((await axios.get('http://users/')).data).toBe(b!.address);
}, 30_000);
