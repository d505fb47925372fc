import http from 'node:http';
import { createRequire, syncBuiltinESMExports } from 'node:module';
import { context, propagation, SpanKind, SpanStatusCode, trace } from '@opentelemetry/api';
import { HttpInstrumentation } from '@opentelemetry/instrumentation-http';
import { UndiciInstrumentation } from '@opentelemetry/instrumentation-undici';
import {
  InMemorySpanExporter,
  NodeTracerProvider,
  type ReadableSpan,
  SimpleSpanProcessor,
} from '@opentelemetry/sdk-trace-node';
import type { ClientOptions, LoadBalancerOptions } from 'nestjs-ribbon';
import { ConsulRegistry } from 'nestjs-ribbon/consul';
import { TracingModule } from 'nestjs-ribbon/otel';
import { beforeEach, describe, expect, it, vi } from 'vitest';
import { inOrder, startApp } from '../support/app';
import { answer, deadAddress, neverAnswer, startBackend, startBackends } from '../support/backend';
import { grpcCaller, startGrpc } from '../support/grpc';
import { TRANSPORTS } from '../support/transports';

// A bare provider runs no resource detector, so nothing asks a cloud's metadata service.
const exporter = new InMemorySpanExporter();
const provider = new NodeTracerProvider({ spanProcessors: [new SimpleSpanProcessor(exporter)] });
provider.register();
for (const instrumentation of [
  new HttpInstrumentation({ disableIncomingRequestInstrumentation: true }),
  new UndiciInstrumentation(),
])
  instrumentation.setTracerProvider(provider);
// The first patches a module when that is next required.
createRequire(import.meta.url)('http');
syncBuiltinESMExports();

beforeEach(() => exporter.reset());

const URL = 'http://users/42?token=secret';
const idOf = (span: ReadableSpan) => span.spanContext().spanId;
const named = (name: string) => exporter.getFinishedSpans().filter((span) => span.name === name);
const childrenOf = (parent: ReadableSpan) =>
  exporter.getFinishedSpans().filter((span) => span.parentSpanContext?.spanId === idOf(parent));
const attemptsUnder = (call: ReadableSpan) =>
  childrenOf(call).sort(
    (a, b) => +a.attributes['ribbon.attempt']! - +b.attributes['ribbon.attempt']!,
  );
const errorOf = ({ status, attributes }: ReadableSpan) =>
  status.code === SpanStatusCode.ERROR ? attributes['error.type'] : 'none';

const inRequest = <T>(work: () => Promise<T>, name = 'request') =>
  trace.getTracer('test').startActiveSpan(name, (span) =>
    work()
      .catch((error) => error)
      .finally(() => span.end()),
  );

function start(
  servers,
  users: ClientOptions = {},
  options: LoadBalancerOptions = {},
  tracing: any = TracingModule,
) {
  const listOfServers = servers.map((server) => server.address ?? server);
  const clients = { users: { listOfServers, rule: inOrder, ...users } };
  return startApp({ clients, ...options }, {}, { imports: [tracing] });
}

it('names the route, the lane that a call asked for, and the one that it reached', async () => {
  const { axios } = await start([await startBackend()], {
    routes: [{ route: 'GET /:id', readTimeoutMs: 20_000 }],
    lanes: { key: 'track', default: 'stable' },
  });
  await axios.get(URL, { loadBalancer: { lane: 'canary' } });
  const [call] = named('GET users');
  expect(call.attributes).toMatchObject({ 'ribbon.route': 'GET /:id', 'ribbon.lane': 'canary' });
  expect(attemptsUnder(call)[0].attributes).toMatchObject({ 'ribbon.lane': 'stable' });
});

it("traces a request through the agent, and runs its listeners in the caller's trace", async () => {
  const { client } = await start([await deadAddress(), await startBackend()]);
  const heardIn = await inRequest(
    () =>
      new Promise((resolve) =>
        http.get(URL, { agent: client.httpAgent }, (response) => {
          response.resume();
          resolve(trace.getActiveSpan()?.spanContext());
        }),
      ),
  );
  await vi.waitUntil(() => named('GET users').length > 0);

  const [call] = named('GET users');
  const attempts = attemptsUnder(call);
  expect(attempts.map(errorOf)).toEqual(['ECONNREFUSED', 'none']);
  expect(call.spanContext().traceId).toBe(heardIn.traceId);
  expect([call, ...attempts].map(idOf)).not.toContain(heardIn.spanId);
});

describe.each(TRANSPORTS)('TracingModule, on %s,', (transport, options) => {
  describe.each([
    ['HttpService', ({ axios }, init = {}) => axios.get(URL, init)],
    ['fetch', ({ client }, init = {}) => client.fetch(URL, init).then((it) => it.text())],
  ])('through %s,', (_, get: (app, init?) => Promise<unknown>) => {
    it('nests a call, its attempts and their requests, and hands the trace on', async () => {
      const dead = await deadAddress();
      const [busy, good] = [await startBackend(answer(503)), await startBackend()];
      const app = await start([dead, busy, good], {}, options());
      await inRequest(() => get(app));

      const [call, ...others] = childrenOf(named('request')[0]);
      expect([call.name, errorOf(call), others]).toEqual(['GET users', 'none', []]);
      expect(call.attributes).toEqual({
        'ribbon.service': 'users',
        'ribbon.attempts': 3,
        'service.peer.name': 'users',
        'http.request.method': 'GET',
        'http.response.status_code': 200,
      });
      const attempts = attemptsUnder(call);
      expect(attempts.map(errorOf)).toEqual(['ECONNREFUSED', '503', 'none']);
      expect(attempts[0].attributes).not.toHaveProperty(['http.request.resend_count']);
      expect(attempts[2].attributes).toEqual({
        'ribbon.service': 'users',
        'ribbon.attempt': 3,
        'ribbon.hedge': false,
        'ribbon.outcome': 'answered',
        'server.address': '127.0.0.1',
        'server.port': good.port,
        'http.request.resend_count': 2,
        'http.response.status_code': 200,
      });

      await vi.waitUntil(() => childrenOf(attempts[2]).length > 0);
      const [request, ...more] = childrenOf(attempts[2]);
      expect([request.kind, more]).toEqual([SpanKind.CLIENT, []]);
      expect(request.instrumentationScope.name).toMatch(
        /Undici/.test(transport) ? /undici$/ : /http$/,
      );
      expect(good.requests[0].headers.traceparent).toBe(
        `00-${call.spanContext().traceId}-${idOf(request)}-01`,
      );
    });

    it('makes no error of a lost hedge', async () => {
      const servers = [await startBackend(neverAnswer), await startBackend()];
      await get(await start(servers, { hedge: { afterMs: 20 } }, options()));

      const [call] = named('GET users');
      expect([call, ...attemptsUnder(call)].map(errorOf)).toEqual(['none', 'none', 'none']);
      expect(attemptsUnder(call).map(({ attributes }) => attributes)).toMatchObject([
        { 'ribbon.hedge': false, 'ribbon.outcome': 'outrun' },
        { 'ribbon.hedge': true, 'ribbon.outcome': 'answered', 'ribbon.attempt': 2 },
      ]);
    });

    it('makes an error of a bad status, a deadline and an empty list, and of no cancellation', async () => {
      const controller = new AbortController();
      const calls: [unknown[], ClientOptions?, object?][] = [
        [[await startBackend(answer(404))]],
        [[await startBackend(neverAnswer)], { deadlineMs: 50 }],
        [[]],
        [[await startBackend(() => controller.abort())], {}, { signal: controller.signal }],
      ];
      for (const [servers, users, init] of calls) {
        const app = await start(servers, users, options());
        await inRequest(() => get(app, init));
      }
      await vi.waitUntil(() => named('GET users').length === calls.length);
      expect(named('GET users').map(errorOf)).toEqual([
        '404',
        'ERR_DEADLINE_EXCEEDED',
        'ERR_NO_SERVERS',
        'none',
      ]);
    });
  });

  it('keeps the traces of calls apart that share connections', async () => {
    const server = await startBackend();
    const { axios } = await start([server], {}, options());
    const call = () =>
      inRequest(() => axios.get(`http://users/${trace.getActiveSpan()!.spanContext().traceId}`));
    for (let round = 0; round < 3; round++) await Promise.all([call(), call(), call()]);

    expect(server.requests).toHaveLength(9);
    for (const { url, headers } of server.requests)
      expect(headers.traceparent).toContain(url.slice(1));
  });
});

describe('TracingModule', () => {
  it("traces execute, with gRPC's names for errors", async () => {
    const servers = [await deadAddress(), await startGrpc((_, done) => done({ code: 5 }))];
    const [{ client }, find] = [await start(servers), grpcCaller()];
    await inRequest(() => client.execute('users', ({ id }) => find(id)));

    const [call] = named('execute users');
    expect([call, ...attemptsUnder(call)].map(errorOf)).toEqual([
      'NOT_FOUND',
      'UNAVAILABLE',
      'NOT_FOUND',
    ]);
    const keys = [call, ...attemptsUnder(call)].flatMap(({ attributes }) =>
      Object.keys(attributes),
    );
    expect(keys.filter((key) => key.startsWith('http.'))).toEqual([]);
  });

  it('takes a provider of its own, and survives its throwing processor', async () => {
    const fail = vi.fn(() => {
      throw new Error('a broken processor');
    });
    const idle = { onStart() {}, onEnd() {}, forceFlush: async () => {}, shutdown: async () => {} };
    for (const hook of ['onStart', 'onEnd']) {
      const tracerProvider = new NodeTracerProvider({
        spanProcessors: [{ ...idle, [hook]: fail }],
      });
      const servers = await startBackends(1);
      const { axios } = await start(servers, {}, {}, TracingModule.forRoot({ tracerProvider }));
      expect((await axios.get(URL)).status).toBe(200);
    }
    expect([fail.mock.calls.length, named('GET users')]).toEqual([4, []]);
  });

  it('refuses what is no provider', () => {
    expect(() => TracingModule.forRoot({ tracerProvider: {} as never })).toThrow(
      'tracing.tracerProvider',
    );
  });
});

it("the first caller's trace and baggage reach neither the registry nor a ping", async () => {
  const server = await startBackend();
  const record = { Node: { Address: '127.0.0.1' }, Service: { Port: server.port }, Checks: [] };
  const consul = await startBackend(answer(200, JSON.stringify([record])));
  const registry = new ConsulRegistry({ url: `http://${consul.address}` });
  const defaults = { ping: 'PingUrl', pingIntervalMs: 5, refreshIntervalMs: 5 } as const;
  const { axios } = await startApp({ registry, defaults }, {}, { imports: [TracingModule] });

  const baggage = propagation.createBaggage({ user: { value: 'first' } });
  await context.with(propagation.setBaggage(context.active(), baggage), () =>
    inRequest(() => axios.get('http://users/call')),
  );
  await vi.waitUntil(() => consul.requests.length > 2 && server.requests.length > 3);

  const { traceId } = named('request')[0].spanContext();
  const carriers = [...consul.requests, ...server.requests].filter(
    ({ headers }) => headers.baggage || headers.traceparent?.includes(traceId),
  );
  expect(carriers).toMatchObject([{ url: '/call', headers: { baggage: 'user=first' } }]);
});
