import { credentials, Metadata, status } from '@grpc/grpc-js';
import { attemptsOf, type ExecuteOptions } from 'nestjs-ribbon';
import { describe, expect, it } from 'vitest';
import { inOrder, startUsers } from '../support/app';
import { deadAddress } from '../support/backend';
import { grpcCaller, startGrpc } from '../support/grpc';
import { serversOf } from '../support/transports';

const caught = (call: Promise<unknown>) => call.catch((error) => error);

describe("gRPC's statuses, without classify,", () => {
  async function start(servers, users: object = { rule: inOrder }) {
    const { client } = await startUsers(servers, users);
    const find = grpcCaller();
    const call = (options?: ExecuteOptions, ...rest) =>
      caught(client.execute('users', ({ id }) => find(id, ...rest), options));
    return { client, call, failures: () => serversOf(client)[0].failures };
  }
  const failing = (code: status) => startGrpc((_, done) => done({ code, details: 'no' }));

  it('lose no call with one of two servers down, which is then out', async () => {
    const good = await startGrpc();
    const { call, client } = await start([await deadAddress(), good], {});
    for (let count = 0; count < 40; count++) expect(await call()).toBe(good.address);
    expect(serversOf(client).map(({ state }) => state)).toEqual(['open', 'up']);
  });

  it('lose none with a new client for each call, if it shares no connection', async () => {
    const good = await startGrpc();
    const users = { circuitBreaker: false as const, rule: inOrder };
    const { client } = await startUsers([await deadAddress(), good], users);
    const find = ({ id }) => grpcCaller({ 'grpc.use_local_subchannel_pool': 1 })(id);
    for (let count = 0; count < 4; count++)
      expect(await client.execute('users', find)).toBe(good.address);
  });

  it("retry a server's UNAVAILABLE only if the call is idempotent", async () => {
    const good = await startGrpc();
    const { call, failures } = await start([await failing(status.UNAVAILABLE), good]);
    expect(attemptsOf(await call())).toMatchObject([
      { outcome: 'answered', status: 503, code: 'UNAVAILABLE' },
    ]);
    expect([await call({ idempotent: true }), failures()]).toEqual([good.address, 2]);
  });

  it.each([
    ['NOT_FOUND', 404, 0],
    ['INVALID_ARGUMENT', 400, 0],
    ['UNAUTHENTICATED', 401, 0],
    ['INTERNAL', 500, 1],
    ['UNKNOWN', 500, 1],
  ] as const)('pass on %s as the answer, like a %i', async (code, like, blame) => {
    const { call, failures } = await start([await failing(status[code]), await startGrpc()]);
    const error = await call({ idempotent: true });
    expect([error.code, failures()]).toEqual([status[code], blame]);
    expect(attemptsOf(error)).toMatchObject([{ outcome: 'answered', status: like, code }]);
  });

  it('take RESOURCE_EXHAUSTED for a refusal', async () => {
    const { call } = await start([await failing(status.RESOURCE_EXHAUSTED)]);
    expect(attemptsOf(await call())).toMatchObject([{ status: 429 }]);
  });

  it.each([false, true])(
    "never run a call twice whose server passes on its own client's error (headers first: %s)",
    async (sendsHeaders) => {
      const [downstream, find] = [await deadAddress(), grpcCaller()];
      const proxy = await startGrpc((call, done) => {
        if (sendsHeaders) call.sendMetadata(new Metadata());
        find(downstream).catch(done);
      });
      const other = await startGrpc();
      const error = await (await start([proxy, other])).call();
      expect(error.details).toContain('No connection established');
      expect([proxy.calls, other.calls]).toEqual([1, 0]);
    },
  );

  it.each([
    [status.UNAVAILABLE, 'No connection established. Last error: null'],
    [status.UNAVAILABLE, 'No connection established. Last error: self-signed certificate'],
    [
      status.UNAVAILABLE,
      'No connection established. Last error: connect ECONNREFUSED 10.9.9.9:PORT',
    ],
    [status.UNAVAILABLE, 'Name resolution failed for target dns:localhost-db:PORT'],
    [status.UNAVAILABLE, 'Channel closed before call started'],
    [status.UNAVAILABLE, 'Stream refused by server'],
    [status.DEADLINE_EXCEEDED, 'Deadline exceeded after 0.050s,Waiting for LB pick'],
  ])('take no words for proof that do not name the server: %i %s', async (code, words) => {
    const proxy = await startGrpc((call, done) => {
      call.sendMetadata(new Metadata());
      done({ code, details: words.replace('PORT', proxy.address.split(':')[1]) });
    });
    const other = await startGrpc();
    const { call } = await start([proxy.address.replace('127.0.0.1', 'localhost'), other]);
    expect((await call()).code).toBe(code);
    expect([proxy.calls, other.calls]).toEqual([1, 0]);
    expect(await call({ idempotent: true })).toBe(other.address);
  });

  it('pass over a dead server that is listed by its host name', async () => {
    const good = await startGrpc();
    const { call } = await start([(await deadAddress()).replace('127.0.0.1', 'localhost'), good]);
    expect(await call()).toBe(good.address);
  });

  it("blame nobody for the caller's own call credentials", async () => {
    const { call, failures } = await start([await startGrpc()]);
    const expired = credentials.createFromMetadataGenerator((_, done) =>
      done(new Error('expired')),
    );
    const error = await call({}, { credentials: expired });
    expect(error.details).toContain('expired');
    expect([attemptsOf(error), failures()]).toMatchObject([[{ outcome: 'abandoned' }], 0]);
  });

  it('blame a server that dies under a call, and do not send that again', async () => {
    const dying = await startGrpc(() => dying.stop());
    const { call, failures } = await start([dying, await startGrpc()]);
    expect([attemptsOf(await call()), failures()]).toMatchObject([[{ outcome: 'dropped' }], 1]);
  });

  it("blame a server for a passed deadline, and not for the caller's cancellation", async () => {
    const { call, failures } = await start([await startGrpc(() => {})]);
    const cancelled = await call({}, {}, (unary) => unary.cancel());
    expect([attemptsOf(cancelled), failures()]).toMatchObject([[{ outcome: 'abandoned' }], 0]);
    const late = await call({}, { deadline: Date.now() + 50 });
    expect([attemptsOf(late), failures()]).toMatchObject([
      [{ outcome: 'failed', code: 'DEADLINE_EXCEEDED' }],
      1,
    ]);
  });
});

describe('classify', () => {
  /** Server `a` ends as `first` does, and `b` is sound. */
  async function run(first: () => unknown, options: ExecuteOptions) {
    const { client, events } = await startUsers(['a:1', 'b:1'], { rule: inOrder });
    const result = await caught(
      client.execute('users', async ({ host }) => (host === 'a' ? first() : 'from b'), options),
    );
    return { result, events, failures: serversOf(client)[0].failures };
  }
  const error = new Error('of some protocol');
  const reject = () => Promise.reject(error);

  it.each([
    ['unsent', false, 'from b', 1],
    ['failed', false, error, 1],
    ['failed', true, 'from b', 1],
    ['dropped', true, 'from b', 1],
    [503, true, 'from b', 1],
    [503, false, error, 1],
    [404, true, error, 0],
    ['answered', true, error, 0],
    ['abandoned', true, error, 0],
    [undefined, true, error, 0],
  ] as const)('an error as %s, idempotent: %s', async (verdict, idempotent, result, failures) => {
    const classify = (_: unknown, isError: boolean) => (isError ? verdict : undefined);
    expect(await run(reject, { classify, idempotent })).toMatchObject({ result, failures });
  });

  it('a result as a failure, which the caller still gets as a result', async () => {
    const classify = (reply: string) => (reply === 'LOADING' ? 503 : undefined);
    expect((await run(() => 'LOADING', { classify, idempotent: true })).result).toBe('from b');
    expect(await run(() => 'LOADING', { classify })).toMatchObject({
      result: 'LOADING',
      failures: 1,
    });
  });

  it('beats the default', async () => {
    const refused = Object.assign(new Error(), { code: 'ECONNREFUSED', syscall: 'connect' });
    const { result, failures } = await run(() => Promise.reject(refused), {
      classify: () => 'abandoned',
    });
    expect([result, failures]).toEqual([refused, 0]);
  });

  it.each([
    [() => JSON.parse('{'), 'JSON'],
    [() => 'retry', 'expected an HTTP status or one of answered, unsent'],
    [() => 14, 'got 14'],
  ])('that is broken is reported, and the result is not lost', async (classify, words) => {
    const { result, events } = await run(() => 'done', { classify: classify as never });
    const reported = events.flatMap((it) => (it.type === 'part-failed' ? it.error.message : []));
    expect([result, reported]).toEqual(['done', [expect.stringContaining(words)]]);
  });
});
