import { AsyncLocalStorage, AsyncResource } from 'node:async_hooks';
import { get } from 'node:http';
import { HttpModule, type HttpService } from '@nestjs/axios';
import { type INestApplication, Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import {
  type ClientOptions,
  createServer,
  LOAD_BALANCED_HTTP,
  LoadBalancerClient,
  LoadBalancerModule,
  type LoadBalancerOptions,
  type RouteOptions,
  type ScopeOptions,
} from 'nestjs-ribbon';
import { firstValueFrom } from 'rxjs';
import type { Contender } from '../cpu/contenders';
import type { StartClient } from '../support/clients';

type InContext = (work: () => Promise<unknown>) => Promise<unknown>;

/** Longer than a run takes. */
const LIMIT_MS = 3_600_000;

/** Only the last entry fits the call, and the others share its first segments. */
function routes(count: number, last: Partial<RouteOptions> = {}): RouteOptions[] {
  const others = Array.from({ length: count - 1 }, (_, at) => ({
    route: at % 2 ? `GET /users/:id/part-${at}` : `/area-${at}/*`,
    retry: false as const,
  }));
  return [...others, { route: 'GET /users/:id', safe: true, ...last }];
}

/**
 * Gives the context of a request that the app serves and never answers. Serving one for each call
 * would add its cost to both sides, and so flatter the ratio.
 */
async function holdRequest(app: INestApplication): Promise<InContext> {
  const held = new Promise<InContext>((resolve) =>
    app.use(() => resolve(AsyncResource.bind((work: () => Promise<unknown>) => work()))),
  );
  await app.listen(0, '127.0.0.1');
  const headers = { 'x-request-id': 'a'.repeat(32), 'x-request-timeout-ms': LIMIT_MS };
  get(await app.getUrl(), { headers, agent: false }).on('error', () => {});
  return held;
}

/** With `scope`, each call has a `withOptions` of its own. */
function caller(
  users: ClientOptions,
  options: LoadBalancerOptions = {},
  scope?: () => ScopeOptions,
): StartClient {
  return async (addresses) => {
    const listOfServers = addresses.map((address, at) => ({
      ...createServer(address),
      metadata: { track: at % 2 ? 'canary' : 'stable' },
    }));
    const clients = { users: { listOfServers, ...users } };

    @Module({
      imports: [HttpModule.register({}), LoadBalancerModule.forRoot({ clients, ...options })],
    })
    class AppModule {}

    const app = await NestFactory.create(AppModule, {
      logger: ['error'],
      forceCloseConnections: true,
    });
    const inRequest = await holdRequest(app);
    const http = app.get<HttpService>(LOAD_BALANCED_HTTP);
    const client = app.get(LoadBalancerClient);
    const call = (): Promise<unknown> => firstValueFrom(http.get('http://users/users/42'));
    const scoped = scope ? (): Promise<unknown> => client.withOptions(scope(), call) : call;
    return { get: () => inRequest(scoped), close: () => app.close() };
  };
}

/** Node tracks the context of every promise once any store is in use, as it is with tracing. */
const withAnyStore: StartClient = async (addresses) => {
  const client = await caller({})(addresses);
  const store = new AsyncLocalStorage<boolean>();
  return { ...client, get: () => store.run(true, () => client.get()) };
};

const ALL_OF_CLIENT: ClientOptions = {
  routes: routes(200, { classify: ({ data }) => (data?.errors ? 500 : undefined) }),
  lanes: { key: 'track', default: 'stable', split: { canary: 5 } },
};
const ALL_OF_MODULE: LoadBalancerOptions = {
  propagate: { headers: ['x-request-id'], lane: true, deadline: true },
  onCall: () => {},
};

const NONE = 'none of it';
const TWO = '2 routes';
const { signal } = new AbortController();

export const CONTENDERS: readonly Contender[] = [
  { name: NONE, start: caller({}), over: NONE },
  { name: 'none, in an app with any AsyncLocalStorage', start: withAnyStore, over: NONE },
  { name: TWO, start: caller({ routes: routes(2) }), over: NONE },
  { name: '200 routes', start: caller({ routes: routes(200) }), over: TWO, limit: 1.05 },
  {
    name: 'routes, classify, lanes, propagate and onCall',
    start: caller(ALL_OF_CLIENT, ALL_OF_MODULE),
    over: NONE,
    limit: 1.15,
  },
  {
    name: 'those, and a withOptions for each call',
    start: caller(ALL_OF_CLIENT, ALL_OF_MODULE, () => ({
      signal,
      totalMs: 60_000,
      headers: { 'x-tenant': 'acme' },
    })),
    over: NONE,
  },
];
