// What holds for both transports.
import { AsyncLocalStorage } from 'node:async_hooks';
import { setTimeout as delay } from 'node:timers/promises';
import { Inject, Injectable } from '@nestjs/common';
import { RpcException, Transport } from '@nestjs/microservices';
import { attemptsOf, MemoryRegistry } from 'nestjs-ribbon';
import { concat, firstValueFrom, map, NEVER, of, Subject, throwError, timer } from 'rxjs';
import { describe, expect, it, vi } from 'vitest';
import { deadAddress } from '../support/backend';
import {
  all,
  type CallerSettings,
  type Handler,
  never,
  outcomesOf,
  portOf,
  settled,
  startCaller,
  startProvider,
} from './support';

const WAIT = { timeout: 10_000, interval: 5 };
const texts = (...values: string[]) => values.map((text) => ({ text }));

describe.each([
  ['TCP', Transport.TCP, 'tcp_port'],
  ['gRPC', Transport.GRPC, 'gRPC_port'],
])('a balanced %s client', (_, transport, portKey) => {
  const provider = (handler?: Handler) => startProvider(transport, handler);
  const caller = (servers, settings?: CallerSettings) => startCaller(transport, servers, settings);
  const idempotent = { client: { idempotent: ['create', 'list'] } };

  describe('spreads calls', () => {
    it('evenly, over one connection for each server that is opened when first needed', async () => {
      const servers = [await provider(), await provider()];
      const { call } = await caller(servers, { users: { rule: 'RoundRobinRule' } });
      const cold = call('create');
      expect(servers.map(({ opened }) => opened)).toEqual([0, 0]);
      await Promise.all(Array.from({ length: 20 }, () => firstValueFrom(cold)));
      expect(servers.map(({ seen, opened }) => [seen.length, opened])).toEqual([
        [10, 1],
        [10, 1],
      ]);
    });

    it('by withOptions, and to the port that the metadata names', async () => {
      const [stable, canary] = [await provider(), await provider()];
      const listed = [stable, canary].map(({ address }, index) => ({
        host: '127.0.0.1',
        port: index + 1,
        metadata: { [portKey]: portOf(address), track: index ? 'canary' : 'stable' },
      }));
      const { call, client } = await caller(listed);
      const chosen = client.withOptions({ match: { track: 'canary' } }, () => call('create'));
      expect(await settled(chosen)).toEqual({ text: canary.address });
      expect(await settled(call('create'))).toEqual({ text: stable.address });
    });

    it('past a server whose metadata names no valid port', async () => {
      const bad = { host: '127.0.0.1', port: 1, metadata: { [portKey]: 'none' } };
      const { call } = await caller([bad, await provider()]);
      expect(outcomesOf(await settled(call('create')))).toEqual(['unsent', 'answered']);
      const alone = await caller([bad]);
      expect((await settled(alone.call('create'))).message).toContain(`"${portKey}"`);
    });
  });

  describe('retries', () => {
    it('what never left, and soon passes over the dead server', async () => {
      const good = await provider();
      const { call, stats } = await caller([await deadAddress(), good]);
      expect(outcomesOf(await settled(call('create')))).toEqual(['unsent', 'answered']);
      for (let count = 0; count < 9; count++) await firstValueFrom(call('create'));
      expect([good.seen.length, stats()[0].state]).toEqual([10, 'open']);
    });

    it('nothing once all are dead, and gives each caller the cause and its own attempts', async () => {
      const { call } = await caller([await deadAddress()]);
      const errors = await Promise.all([settled(call('create')), settled(call('create'))]);
      expect(errors[0]).not.toBe(errors[1]);
      expect(errors[0].message).toContain('ECONNREFUSED');
      expect(errors[0].code).toBe(transport === Transport.TCP ? 'ECONNREFUSED' : 14);
      expect(outcomesOf(errors[1])).toEqual(['unsent']);
    });

    it.each([
      ['no call that may have run', {}, ['dropped']],
      ['a call that is listed as idempotent', { idempotent: ['create'] }, ['dropped', 'answered']],
      ['a call that is listed as safe', { safe: ['create'] }, ['dropped', 'answered']],
      ['any call of an idempotent client', { idempotent: true }, ['dropped', 'answered']],
      ['no call but those that are listed', { idempotent: ['find'] }, ['dropped']],
    ])('%s', async (_, client, outcomes) => {
      const dying = await provider(() => (dying.stop(), never()));
      const other = await provider();
      const { call } = await caller([dying, other], { client });
      expect(outcomesOf(await settled(call('create')))).toEqual(outcomes);
      expect(other.seen).toHaveLength(outcomes.length - 1);
    });

    it('nothing after its first value', async () => {
      const dying = await provider(() => concat(of({ text: 'a' }), NEVER));
      const other = await provider();
      const { call, stats } = await caller([dying, other], idempotent);
      const error = await all(call('list').pipe(map(dying.stop))).catch((it) => it);
      expect(attemptsOf(error)).toHaveLength(1);
      expect([other.seen, stats()[0].failures, stats()[0].inFlight]).toEqual([[], 1, 0]);
    });
  });

  describe('blames a server', () => {
    it('for a handler that crashes, until it is passed over', async () => {
      const crashing = await provider(() => JSON.parse('{'));
      const { call, stats } = await caller([crashing, await provider()]);
      expect(attemptsOf(await settled(call('create')))).toMatchObject([{ status: 500 }]);
      for (let count = 0; count < 40; count++) await settled(call('create'));
      expect(stats()[0].state).toBe('open');
      expect(crashing.seen.length).toBeLessThan(20);
    });

    it("not for the application's own error, which reaches the caller as it is", async () => {
      const refuse = () => throwError(() => new RpcException('no such user'));
      const { call, stats } = await caller([await provider(refuse)], idempotent);
      for (let count = 0; count < 20; count++) await settled(call('create'));
      const error = await settled(call('create'));
      expect(error.message).toContain('no such user');
      expect(attemptsOf(error)).toMatchObject([{ outcome: 'answered', status: 400 }]);
      expect(stats()).toMatchObject([{ state: 'up', failures: 0 }]);
    });

    it('not for a handler that it lacks', async () => {
      const { call, stats } = await caller([await provider()]);
      expect(String(await settled(call('missing')))).toMatch(/no matching|UNIMPLEMENTED/);
      expect(stats()[0].failures).toBe(0);
    });

    it('once for a broken connection, however many calls were on it', async () => {
      const server = await provider(never);
      const { call, stats } = await caller([server]);
      const calls = Array.from({ length: 10 }, () => settled(call('create')));
      await vi.waitUntil(() => server.seen.length === 10, WAIT);
      server.cut();
      await Promise.all(calls);
      expect(stats()).toMatchObject([{ state: 'up', failures: 1, inFlight: 0 }]);
    });
  });

  describe('gives a reply of several values', () => {
    it('whole and in order, with the error that ends it', async () => {
      const failing = throwError(() => new RpcException('no more'));
      const server = await provider(({ id }) =>
        concat(texts('a', 'b'), timer(10).pipe(map(() => ({ text: 'c' }))), id ? failing : []),
      );
      const { call, stats } = await caller([server]);
      expect(await all(call('list', ''))).toEqual(texts('a', 'b', 'c'));
      const values: unknown[] = [];
      await expect(call('list').forEach((it) => values.push(it))).rejects.toMatchObject({
        message: expect.stringContaining('no more'),
      });
      expect(values).toEqual(texts('a', 'b', 'c'));
      expect(stats()).toMatchObject([{ failures: 0, inFlight: 0 }]);
    });

    it('for longer than the time limits, which end at the first', async () => {
      const later = new Subject();
      const { call, client } = await caller([await provider(() => concat(texts('a'), later))]);
      await firstValueFrom(call('list'));
      await client.reconfigure('users', { readTimeoutMs: 400, deadlineMs: 400 });
      const values = all(call('list'));
      await delay(600);
      later.next({ text: 'b' });
      later.complete();
      expect(await values).toEqual(texts('a', 'b'));
    });

    it("in its own caller's context, not in that of the call that opened the connection", async () => {
      const user = new AsyncLocalStorage<string>();
      const slowly = () => concat(texts('a'), timer(10).pipe(map(() => ({ text: 'b' }))));
      const { call } = await caller([await provider(slowly)]);
      const seenBy = (name: string) =>
        user.run(name, () => all(call('list').pipe(map(() => user.getStore()))));
      expect([await seenBy('ann'), await seenBy('bob')]).toEqual([
        ['ann', 'ann'],
        ['bob', 'bob'],
      ]);
    });
  });

  describe('cancels on unsubscribing', () => {
    it.each([
      ['before the first value', never],
      ['after the first value', () => concat(texts('a'), NEVER)],
    ])('%s, and blames nobody', async (_, handler) => {
      const server = await provider(handler);
      const { call, stats } = await caller([server, await provider()], idempotent);
      const subscription = call('list').subscribe();
      await vi.waitUntil(() => server.seen.length === 1, WAIT);
      await delay(20);
      expect(stats()[0].inFlight).toBe(1);
      subscription.unsubscribe();
      await vi.waitUntil(() => stats()[0].inFlight === 0, WAIT);
      expect(stats().map(({ failures }) => failures)).toEqual([0, 0]);
    });

    it('before the connection stands, so that nothing is sent', async () => {
      const server = await provider();
      const { call, client } = await caller([server]);
      call('create', 'unbuilt').subscribe().unsubscribe();
      await client.getLoadBalancer('users');
      call('create', 'unconnected').subscribe().unsubscribe();
      await firstValueFrom(call('create', 'kept'));
      expect(server.seen).toEqual([{ id: 'kept' }]);
    });
  });

  describe('keeps to its limits', () => {
    it('of each attempt', async () => {
      const users = { readTimeoutMs: 1000 };
      const { call } = await caller([await provider(never), await provider()], { users });
      const repeating = await caller([await provider(never), await provider()], {
        users,
        ...idempotent,
      });
      const [once, again] = await Promise.all([
        settled(call('create')),
        settled(repeating.call('create')),
      ]);
      expect(once.code).toBe(transport === Transport.TCP ? 'ETIMEDOUT' : 4);
      expect([outcomesOf(once), outcomesOf(again)]).toEqual([['failed'], ['failed', 'answered']]);
    });

    it('of the whole call', async () => {
      const { call, stats } = await caller([await provider(never)], { users: { deadlineMs: 200 } });
      expect((await settled(call('create'))).code).toBe('ERR_DEADLINE_EXCEEDED');
      expect(stats()[0].inFlight).toBe(0);
    });

    it('and takes the hedge that answers first', async () => {
      const [stuck, other] = [await provider(never), await provider()];
      const settings = { users: { hedge: { afterMs: 100 } }, client: { safe: ['find'] } };
      const { call, stats } = await caller([stuck, other], settings);
      expect(await all(call('find'))).toEqual(texts(other.address));
      await vi.waitUntil(() => stats()[0].inFlight === 0, WAIT);
    });
  });

  describe('replaces a connection', () => {
    it('that the server has closed, and is back as soon as the server is', async () => {
      const server = await provider();
      const { call } = await caller([server]);
      await firstValueFrom(call('create'));
      server.stop();
      await vi.waitUntil(async () => outcomesOf(await settled(call('create')))[0] === 'unsent');
      await server.restart();
      expect(await settled(call('create'))).toEqual({ text: server.address });
    });

    it('and lets its trial call finish, though a hedge has answered first', async () => {
      const back = await provider(() => delay(300, {}));
      const { call, stats } = await caller([back, await provider()], {
        users: { hedge: { afterMs: 100 }, circuitBreaker: { baseMs: 200, maxMs: 200 } },
        client: { safe: ['find'] },
      });
      back.stop();
      await vi.waitUntil(
        async () => (await settled(call('create')), stats()[0].state === 'open'),
        WAIT,
      );
      await back.restart();
      await vi.waitUntil(() => stats()[0].state === 'half-open', WAIT);
      await firstValueFrom(call('find'));
      await vi.waitUntil(() => stats()[0].state === 'up', WAIT);
    });

    it('that has gone silent', async () => {
      const server = await provider();
      const { call, client } = await caller([server]);
      await firstValueFrom(call('create'));
      await client.reconfigure('users', { readTimeoutMs: 200 });
      server.silence();
      expect(outcomesOf(await settled(call('create')))).toEqual(['failed']);
      await client.reconfigure('users', { readTimeoutMs: undefined });
      expect(await settled(call('create'))).toEqual({ text: server.address });
    });

    it('that has gone silent, where callers only ever unsubscribe', async () => {
      const server = await provider();
      const { call, client } = await caller([server]);
      await firstValueFrom(call('create'));
      await client.reconfigure('users', { connectTimeoutMs: 50 });
      server.silence();
      const waiting = call('create').subscribe();
      await delay(80);
      waiting.unsubscribe();
      await client.reconfigure('users', { connectTimeoutMs: undefined });
      expect(await settled(call('create'))).toEqual({ text: server.address });
    });

    it('never for a slow call, while others are answered on it', async () => {
      const server = await provider(({ id }) => (id === 'slow' ? never() : { text: id }));
      const { call } = await caller([server], { users: { readTimeoutMs: 1000 } });
      await firstValueFrom(call('create'));
      await Promise.all([settled(call('create', 'slow')), settled(call('create'))]);
      await firstValueFrom(call('create'));
      expect(server.opened).toBe(1);
    });
  });

  describe('closes a connection', () => {
    it('whose server has left the list, once its calls have finished', async () => {
      const later = new Subject();
      const [old, next] = [await provider(() => concat(texts('a'), later)), await provider()];
      const registry = new MemoryRegistry({ users: old.address });
      const { call, stats } = await caller(undefined, {
        module: { registry },
      });
      const values = all(call('list'));
      await vi.waitUntil(() => later.observed, WAIT);
      registry.setServers('users', next.address);
      await vi.waitUntil(() => stats().every(({ id }) => id === next.address), WAIT);
      await firstValueFrom(call('create'));
      expect(old.open()).toBe(1);
      later.next({ text: 'b' });
      later.complete();
      expect(await values).toEqual(texts('a', 'b'));
      await vi.waitUntil(() => old.open() === 0, WAIT);
    });

    it("on close(), which ends a call on it as Nest's does, and opens another for the next", async () => {
      const later = new Subject();
      const server = await provider(({ id }) => (id === 'slow' ? later : { text: id }));
      const { call, proxy, stats } = await caller([server, await provider()], idempotent);
      const pending = settled(call('create', 'slow'));
      await vi.waitUntil(() => later.observed, WAIT);
      proxy.close();
      later.next({ text: 'done' });
      later.complete();
      expect(await pending).toMatchObject(
        transport === Transport.TCP ? { message: 'Connection closed' } : { text: 'done' },
      );
      expect(stats()[0].failures).toBe(0);
      await vi.waitUntil(() => server.open() === 0, WAIT);
      expect(await settled(call('create'))).toEqual({ text: '42' });
    });

    it("at shutdown, after the app's own last call", async () => {
      const server = await provider(() => concat(texts('a'), NEVER));
      let lastAnswer;
      @Injectable()
      class Farewell {
        constructor(@Inject('USERS') readonly proxy: any) {}
        async onApplicationShutdown() {
          lastAnswer ??= await settled(call('list'));
        }
      }
      const { app, call } = await caller([server], { metadata: { providers: [Farewell] } });
      const stream = all(call('list')).catch(() => 'ended');
      await vi.waitUntil(() => server.seen.length === 1, WAIT);
      await app.close();
      expect([lastAnswer, await stream]).toEqual([{ text: 'a' }, 'ended']);
      await vi.waitUntil(() => server.open() === 0, WAIT);
      expect((await settled(call('create'))).message).toContain('the app has shut down');
    });
  });
});
