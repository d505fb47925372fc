import { MemoryRegistry } from 'nestjs-ribbon';
import { describe, expect, it } from 'vitest';
import { startApp, startUsers } from '../support/app';
import { answer, startBackend, startBackends } from '../support/backend';
import { DIRECT, textOf, withoutDns } from '../support/no-dns';

withoutDns();

const warningsIn = (events) => events.flatMap((it) => (it.type === 'warning' ? it.message : []));
const on = ({ address }: { address: string }) => ({ listOfServers: address });

describe('a service name with a port', () => {
  it('takes the URLs with that port, and leaves the others to the name without one', async () => {
    const [users, orders, secure, rest] = await startBackends(4);
    const { axios, client, events } = await startApp({
      clients: { 'Shop:3001': on(users), 'shop:80': on(secure), shop: on(rest) },
      properties: [{ 'shop:3002': { ribbon: on(orders) } }],
    });
    const expected = {
      'http://shop:3001/': users,
      'http://SHOP:03001/': users,
      'lb://shop:3001/': users,
      'http://shop:3002/': orders,
      'http://shop/': secure,
      'lb://shop/': rest,
      'http://shop:3003/': rest,
    };
    for (const [url, { address }] of Object.entries(expected)) {
      expect((await axios.post(url)).data, url).toBe(address);
      expect(await (await client.fetch(url)).text(), url).toBe(address);
    }
    expect((await client.choose('shop:3001')).id).toBe(users.address);
    expect(warningsIn(events)).toEqual([]);
  });

  it("leaves the host's other ports alone under markAll", async () => {
    const [users, other] = await startBackends(2);
    const { axios } = await startApp({ markAll: true, clients: { '127.0.0.1:3001': on(users) } });
    expect((await axios.post('http://127.0.0.1:3001/')).data).toBe(users.address);
    expect((await axios.post(`http://${other.address}/`)).data).toBe(other.address);
  });

  it('wins over a passthrough pattern without a port, and yields to one with it', async () => {
    const users = await startBackend();
    const { axios } = await startApp({
      passthrough: ['shop', 'shop:2'],
      clients: { 'shop:1': on(users), 'shop:2': on(users) },
    });
    const answers = [1, 2, 3].map((port) => textOf(axios.get(`http://shop:${port}/`)));
    expect(await Promise.all(answers)).toEqual([users.address, DIRECT, DIRECT]);
  });

  it('is looked up without its port, and takes no option from the name without one', async () => {
    const [listed, fixed] = await startBackends(2);
    const { axios, client } = await startApp({
      registry: new MemoryRegistry({ users: listed.address }),
      clients: { users: on(fixed) },
    });
    expect((await axios.get('http://users:9090/')).data).toBe(fixed.address);
    await client.reconfigure('users:9090', { deadlineMs: 5000 });
    expect((await axios.get('http://users:9090/')).data).toBe(listed.address);
  });

  it.each(['127.0.0.1:3001', '127.0.0.1'])(
    '%s keeps a redirect to its own port, and lets one to another service go',
    async (name) => {
      const other = await startBackend();
      const users = await startBackend((request, response) => {
        const port = { '/own': 3001, '/other': other.port }[request.url];
        const location = `http://127.0.0.1:${port}/end`;
        (port ? answer(302, '', { location }) : answer(200, 'home'))(request, response);
      });
      const { axios, client } = await startApp({
        clients: { [name]: on(users), [other.address]: on(other) },
      });
      for (const [path, body] of Object.entries({ own: 'home', other: other.address })) {
        const url = `http://127.0.0.1:3001/${path}`;
        expect((await axios.get(url)).data).toBe(body);
        expect(await (await client.fetch(url)).text()).toBe(body);
      }
    },
  );

  it.each(['a:0', 'a:65536', 'a:', ':80', 'a:b', 'a:1:2', '..:80'])('refuses %s', async (name) => {
    await expect(startApp({ clients: { [name]: {} } })).rejects.toThrow('is not a service name');
  });
});

describe('a port in the URL of a service whose name has none', () => {
  it('gets one warning when there is a second', async () => {
    const { axios, events } = await startUsers(await startBackends(1));
    for (const port of ['', ':3001', ':3001']) await axios.get(`http://users${port}/`);
    expect(warningsIn(events)).toEqual([]);
    for (const port of [3002, 3002, 3003]) await axios.get(`http://users:${port}/`);
    expect(warningsIn(events)).toEqual([
      expect.stringMatching(/on the ports 3001 and 3002.*as in "users:3002"/),
    ]);
  });

  it.each([
    ['users-1', 8080, ['goes to port 80, because "listOfServers" gives users-1 no port']],
    ['https://users-1', 8443, ['Write "users-1:8443" there']],
    ['users-1', 80, []],
    ['users-1:80', 8080, []],
  ])('with the list %s and the port %i warns of %j', async (server, port, warnings) => {
    const adapter = async (config) => ({
      status: 200,
      statusText: '',
      headers: {},
      config,
      data: '',
    });
    const { axios, events } = await startUsers([server], {}, { adapter });
    await axios.get(`http://users:${port}/`);
    expect(warningsIn(events)).toEqual(warnings.map((text) => expect.stringContaining(text)));
  });
});
