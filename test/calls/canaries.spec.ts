import { setTimeout as sleep } from 'node:timers/promises';
import { attemptsOf, type ClientOptions, type LoadBalancerOptions } from 'nestjs-ribbon';
import { firstValueFrom, Subject } from 'rxjs';
import { describe, expect, it } from 'vitest';
import { startApp } from '../support/app';
import { answer, startBackend } from '../support/backend';
import { tally } from '../support/balancer';

const URL = 'http://users/';
const CANARY = { prefer: { track: 'canary' } };

/** Each server answers with its name, whose first letter is that of its track. */
async function start(users: ClientOptions = {}, options: LoadBalancerOptions = {}) {
  const names = ['s1', 's2', 'c1', 'c2'];
  const backends = await Promise.all(names.map((name) => startBackend(answer(200, name))));
  const listOfServers = backends.map(({ port }, index) => ({
    host: '127.0.0.1',
    port,
    metadata: { name: names[index], track: index < 2 ? 'stable' : 'canary' },
  }));
  const app = await startApp({ clients: { users: { listOfServers, ...users } }, ...options });
  const ask = async (loadBalancer?) => (await app.axios.get(URL, { loadBalancer })).data as string;
  const spread = async (call = () => ask(), count = 8) => {
    const answers: string[] = [];
    while (answers.length < count) answers.push(await call());
    return tally(answers);
  };
  return { ...app, ask, spread, canaries: backends.slice(2) };
}

describe('prefer', () => {
  it('takes turns among those that fit, by the service or, above that, the request', async () => {
    const { ask, spread } = await start({ prefer: { track: 'stable' } });
    let turn = 0;
    expect(await spread(() => ask(turn++ % 2 ? CANARY : undefined))).toEqual({
      s1: 2,
      s2: 2,
      c1: 2,
      c2: 2,
    });
    expect(await spread()).toEqual({ s1: 4, s2: 4 });
  });

  it('falls back when none fits', async () => {
    const { spread } = await start({ prefer: { track: 'beta' } });
    expect(await spread()).toEqual({ s1: 2, s2: 2, c1: 2, c2: 2 });
  });

  it('tries all that fit before any other, and leaves them once they are out', async () => {
    const { axios, canaries } = await start({ ...CANARY, circuitBreaker: { failureThreshold: 1 } });
    await Promise.all(canaries.map((canary) => canary.stop()));
    const tracks = async () =>
      attemptsOf(await axios.post(URL)).map(({ server }) => server.metadata.track);
    expect(await tracks()).toEqual(['canary', 'canary', 'stable']);
    expect(await tracks()).toEqual(['stable']);
  });

  it('falls back when a filter allows none that fits, and never leaves "match"', async () => {
    const filter = (servers) => servers.filter(({ metadata }) => metadata.track !== 'canary');
    const filtered = await start({ ...CANARY, filter: { useValue: { filter } } });
    const matched = await start({ ...CANARY, match: { track: 'stable' } });
    for (const { spread } of [filtered, matched]) expect(await spread()).toEqual({ s1: 4, s2: 4 });
  });

  it('comes from properties, is explained in the snapshot, and can be taken back', async () => {
    const properties = [{ 'users.ribbon.prefer.track': 'canary' }];
    const { spread, client } = await start({}, { properties });
    expect(await spread()).toEqual({ c1: 4, c2: 4 });
    const explained = client
      .snapshot()
      .services[0].servers.map((server) => JSON.stringify(server).includes('not fit \\"prefer'));
    expect(explained).toEqual([true, true, false, false]);

    await client.reconfigure('users', { prefer: { track: 'stable' } });
    expect(await spread()).toEqual({ s1: 4, s2: 4 });
    await client.reconfigure('users', { prefer: { track: undefined } });
    expect(await spread()).toEqual({ c1: 4, c2: 4 });
  });
});

describe('withOptions', () => {
  it('reaches every kind of call, however deep, and no call beside it', async () => {
    const { client, http, ask } = await start({ prefer: { track: 'stable' } });
    const everyKind = async () => {
      await sleep(1);
      const balancer = await client.getLoadBalancer('users');
      const names = [
        await ask(),
        (await firstValueFrom(http.get(URL))).data,
        await (await client.fetch(URL)).text(),
        await client.execute('users', ({ metadata }) => metadata.name),
        await balancer.execute(({ metadata }) => metadata.name),
        (await client.choose('users')).metadata.name,
      ];
      return names.map((name) => name[0]).join('');
    };
    const both = [client.withOptions(CANARY, everyKind), everyKind()];
    expect(await Promise.all(both)).toEqual(['cccccc', 'ssssss']);
  });

  it('holds for an Observable that is subscribed to outside it', async () => {
    const { client, http } = await start({ prefer: { track: 'stable' } });
    const cold = client.withOptions(CANARY, () => http.get(URL));
    expect((await firstValueFrom(cold)).data).toMatch(/^c/);
    const subject = new Subject();
    expect(client.withOptions(CANARY, () => subject)).toBe(subject);
  });

  it("merges key by key: the request's own, then the inner, then the outer", async () => {
    const { client, ask, spread } = await start();
    const within = (inner, own?) =>
      client.withOptions({ match: { track: 'canary' } }, () =>
        client.withOptions(inner, () => spread(() => ask(own), 4)),
      );
    expect(await within({ deadlineMs: 5000 })).toEqual({ c1: 2, c2: 2 });
    expect(await within({ match: { track: 'stable' } })).toEqual({ s1: 2, s2: 2 });
    expect(await within({ match: { name: 'c1' } }, { match: { name: 'c2' } })).toEqual({ c2: 4 });
    await expect(within({}, { match: { name: 's1' } })).rejects.toThrow('(track, name)');
  });

  it("keeps execute's own signal and classify", async () => {
    const { client } = await start();
    const execute = (options) =>
      client.withOptions(CANARY, () => client.execute('users', () => ({}), options));
    await expect(execute({ signal: AbortSignal.abort('gone') })).rejects.toBe('gone');
    expect(attemptsOf(await execute({ classify: () => 404 }))).toMatchObject([{ status: 404 }]);
  });

  it('refuses a wrong option before it runs anything', async () => {
    const { client } = await start();
    expect(() => client.withOptions({ prefers: {} } as never, () => expect.unreachable())).toThrow(
      /withOptions.*Did you mean "prefer"/,
    );
  });
});
