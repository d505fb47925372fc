import { AsyncResource } from 'node:async_hooks';
import { DeadlineExceededError } from 'nestjs-ribbon';
import { Controller, Get, Res } from '@nestjs/common';
import { GrpcMethod } from '@nestjs/microservices';
import { Subject } from 'rxjs';
import { describe, expect, it, vi } from 'vitest';
import { answer } from '../support/backend';
import { FakeClock, settle } from '../support/fake-clock';
import {
  gate,
  grpcClientOf,
  HTTP_KINDS,
  ID,
  type Kind,
  KINDS,
  type Sent,
  type Settings,
  startServing,
  TIMEOUT,
} from './support';

/** Only the app's clock ever gets this far, as gRPC's own timers run in real time. */
const LIMIT_MS = 600_000;
const TIME_IS_UP = { cause: expect.any(DeadlineExceededError) };

const outcomeOf = (call: Promise<unknown>) => call.then(() => 'answered').catch((error) => error);

async function start(kind: Kind, deadline: boolean | 'all', settings?: Settings) {
  const clock = new FakeClock();
  const propagate = { headers: [ID], deadline };
  const serving = await startServing(kind, propagate, { ...settings, module: { clock } });
  const waiting = new Map<string, any>();
  serving.backend.handler = (request, response) =>
    request.url.startsWith('/held')
      ? waiting.set(request.url, response)
      : answer(200)(request, response);

  /** Starts a call that the backend leaves unanswered until `release`. */
  function hold(name = 'held', method = 'GET') {
    const outcome = outcomeOf(serving.call(name, method));
    const arrived = vi.waitUntil(() => waiting.get(`/${name}`), { timeout: 20_000, interval: 5 });
    const release = async () => ((await arrived).end(), outcome);
    return { outcome, arrived, release };
  }

  /** Sends a request, and gives a way to act in its handler, which waits for `finish`. */
  async function enter(sent: Sent) {
    const [entered, finished] = [gate<any>(), gate<object>()];
    serving.handler = () => (entered.open(AsyncResource.bind((work: any) => work())), finished);
    const pending = serving.send(sent);
    const within: <T>(work: () => T) => T = await entered;
    return { within, hangUp: pending.hangUp, finish: () => (finished.open({}), pending) };
  }
  const server = () => serving.client.snapshot().services[0]!.servers[0]!;
  return { ...serving, clock, hold, enter, server };
}

describe.each(KINDS)('on %s', (kind) => {
  // A TCP pattern is never known to be safe.
  const deadline = kind === 'TCP' ? 'all' : true;

  it('a call tells its server the time that is left', async () => {
    const { enter, clock, call, seen } = await start(kind, deadline);
    const { within, finish } = await enter({ timeoutMs: LIMIT_MS });
    await clock.advance(100_000);
    await within(call);
    await finish();
    const told = Number(seen()![TIMEOUT]);
    expect(told).toBeLessThanOrEqual(500_000);
    expect(told).toBeGreaterThan(kind === 'gRPC' ? 470_000 : 499_999);
  });

  it('when the time is up, calls end, no new one starts, and no server is blamed', async () => {
    const { enter, clock, hold, call, seen, server } = await start(kind, deadline);
    const { within, finish } = await enter({ timeoutMs: LIMIT_MS });
    const held = within(hold);
    const response = await held.arrived;
    await clock.advance(LIMIT_MS);
    expect(await held.outcome).toMatchObject(TIME_IS_UP);
    expect(await outcomeOf(within(call))).toMatchObject(TIME_IS_UP);
    await vi.waitUntil(() => response.closed, 20_000);
    expect(seen()).toBeUndefined();
    expect(server()).toMatchObject({ failures: 0, inFlight: 0 });
    await finish();
  });

  it('so it is when the caller hangs up', async () => {
    const { enter, hold, call, seen, server } = await start(kind, deadline);
    const { within, hangUp, finish } = await enter({});
    const held = within(hold);
    const response = await held.arrived;
    hangUp();
    expect(await held.outcome).toMatchObject({ code: 'ERR_CANCELED' });
    expect(await outcomeOf(within(call))).toMatchObject({ code: 'ERR_CANCELED' });
    await vi.waitUntil(() => response.closed, 20_000);
    expect(seen()).toBeUndefined();
    expect(server()).toMatchObject({ failures: 0, inFlight: 0 });
    await finish();
    await settle();
    expect(await outcomeOf(within(call))).toMatchObject({ code: 'ERR_CANCELED' });
  });

  it('work that goes on after the answer keeps its headers, and has no deadline', async () => {
    const { enter, clock, hold, call, seen } = await start(kind, 'all');
    const { within, hangUp, finish } = await enter({
      timeoutMs: LIMIT_MS,
      headers: { [ID]: 'r1' },
    });
    const begunBefore = within(hold);
    await begunBefore.arrived;
    await finish();
    hangUp();
    await clock.advance(2 * LIMIT_MS);
    await within(call);
    expect(seen()).toMatchObject({ [ID]: 'r1' });
    expect(seen()).not.toHaveProperty(TIMEOUT);
    expect(await begunBefore.release()).toBe('answered');
  });

  it('true abandons no call of a request that may write', async () => {
    const { enter, clock, hold, seen } = await start(kind, true);
    const { within, hangUp, finish } = await enter({ safe: false, timeoutMs: LIMIT_MS });
    const held = within(hold);
    await held.arrived;
    hangUp();
    await clock.advance(LIMIT_MS);
    expect(await within(() => hold('held-too')).release()).toBe('answered');
    expect(await held.release()).toBe('answered');
    expect(seen('held')).not.toHaveProperty(TIMEOUT);
    await finish();
  });

  it.skipIf(kind === 'TCP')('true abandons no write of a safe request', async () => {
    const { enter, hold } = await start(kind, true);
    const { within, hangUp, finish } = await enter({ timeoutMs: LIMIT_MS });
    const [read, write] = within(() => [hold(), hold('held-write', 'POST')]);
    await Promise.all([read.arrived, write.arrived]);
    hangUp();
    expect(await read.outcome).toMatchObject({ code: 'ERR_CANCELED' });
    expect(await write.release()).toBe('answered');
    await finish();
  });

  it('"all" abandons any call of any request', async () => {
    const { enter, clock, hold } = await start(kind, 'all');
    const { within, finish } = await enter({ safe: false, timeoutMs: LIMIT_MS });
    const write = within(() => hold('held', 'POST'));
    await write.arrived;
    await clock.advance(LIMIT_MS);
    expect(await write.outcome).toMatchObject(TIME_IS_UP);
    await finish();
  });

  it("without it, a caller's time and hang-up count for nothing", async () => {
    const { enter, clock, hold, seen } = await start(kind, false);
    const { within, hangUp, finish } = await enter({ timeoutMs: LIMIT_MS });
    const held = within(hold);
    await held.arrived;
    hangUp();
    await clock.advance(LIMIT_MS);
    expect(await held.release()).toBe('answered');
    expect(seen('held')).not.toHaveProperty(TIMEOUT);
    await finish();
  });
});

describe.each(HTTP_KINDS)('a streamed answer on %s', (kind) => {
  it('outlives the time limit, but not its caller', async () => {
    const [late, held] = [gate(), gate<any>()];
    @Controller()
    class Streaming {
      @Get('stream') async stream(@Res() reply) {
        (reply.raw ?? reply).write('begun');
        await late;
        held.open(serving.hold());
      }
    }
    const serving = await start(kind, true, { controllers: [Streaming] });
    const headers = { [TIMEOUT]: String(LIMIT_MS) };
    const response = await fetch(`http://${serving.address}/stream`, { headers });
    await serving.clock.advance(LIMIT_MS);
    late.open();
    await (
      await held
    ).arrived;
    await response.body!.cancel();
    expect(await (await held).outcome).toMatchObject({ code: 'ERR_CANCELED' });
  });
});

describe('a streamed answer on gRPC', () => {
  async function startStream() {
    const [held, answers] = [gate<any>(), new Subject()];
    @Controller()
    class Streaming {
      @GrpcMethod('Users', 'List') list() {
        held.open(serving.hold());
        return answers;
      }
    }
    const serving = await start('gRPC', 'all', { controllers: [Streaming] });
    const stream = grpcClientOf(serving.address).List({}, { deadline: Date.now() + LIMIT_MS });
    await (
      await held
    ).arrived;
    return { ...serving, stream: stream.on('error', () => {}), answers, held: await held };
  }

  it('ends its calls when it is cancelled', async () => {
    const { stream, held } = await startStream();
    stream.cancel();
    expect(await held.outcome).toMatchObject({ code: 'ERR_CANCELED' });
  });

  it.each(['complete', 'error'] as const)('leaves them alone after its %s', async (end) => {
    const { stream, answers, held, clock } = await startStream();
    answers[end](new Error('on purpose'));
    await stream.toArray().catch(() => {});
    await clock.advance(LIMIT_MS);
    expect(await held.release()).toBe('answered');
  });
});
