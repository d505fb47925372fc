// A real Nest app on default options, whose axios adapter leads into the world.
import 'reflect-metadata';
import { PassThrough } from 'node:stream';
import { NestFactory } from '@nestjs/core';
import axios, {
  type AxiosAdapter,
  AxiosError,
  AxiosHeaders,
  type AxiosInstance,
  type AxiosResponse,
  CanceledError,
  type InternalAxiosRequestConfig as Request,
} from 'axios';
import * as today from 'nestjs-ribbon';
import { LOOPBACK } from '../../../../tools/servers/process';
import type { Package } from '../support/release';
import type { PlannedCall } from './calls';
import type { Contender } from './contenders';
import type { Ending, Network } from './network';
import type { World } from './world';

/** What axios's fetch adapter shows of a request that follows no redirect, which every release reads. */
const SENT = new Request('http://localhost', { redirect: 'manual' });

function failure(code: string, syscall?: string): AxiosError {
  const cause = Object.assign(new Error(code), { code, syscall });
  return Object.assign(new AxiosError(code, code, undefined, SENT), { cause });
}

const FAILURES = {
  refused: failure('ECONNREFUSED', 'connect'),
  reset: failure('ECONNRESET'),
  timeout: new AxiosError('timeout exceeded', 'ETIMEDOUT', undefined, SENT),
};

const CANCELED = new CanceledError();

const HOME = 'home';

export type Listener = (event: today.LoadBalancerEvent, atMs: number) => void;

export function balanced(
  build: Package = today,
  options: today.ClientOptions = {},
  onEvent?: Listener,
): Contender {
  return async (world, network, random) => {
    const { loop } = network;
    // Each caller has a balancer of its own, as a process of its own would.
    const names = Array.from({ length: world.callers }, (_, at) => `caller${at}`);
    const service = { ...optionsFor(world), ...options };
    const clients = Object.fromEntries(names.map((name) => [name, service]));
    const zone = world.steering?.by === 'zone' ? HOME : undefined;
    const root = build.LoadBalancerModule.forRoot({ clients, zone, clock: loop, random });
    const app = await NestFactory.createApplicationContext(root, { logger: false });
    const client = app.get(build.LoadBalancerClient);
    if (onEvent) client.events$.subscribe((event) => onEvent(event, loop.now()));
    for (const name of names) await client.choose(name);
    const instance = axios.create();
    app.get(build.LoadBalancerInterceptor).attach(instance as never);
    const send = senderOf(instance);

    return {
      call(call, end) {
        const { method, path, timeoutMs, abortsBySignal } = world.routes[call.route]!;
        const controller = abortsBySignal ? new AbortController() : undefined;
        const cancel = controller && loop.schedule(timeoutMs, () => controller.abort(CANCELED));
        const finish = (isServed: boolean): void => {
          cancel?.();
          end(isServed);
        };
        const attemptMs = abortsBySignal ? Infinity : timeoutMs;
        send({
          method,
          url: `http://${names[call.caller]}${path}/${call.id}`,
          headers: new AxiosHeaders(),
          timeout: attemptMs === Infinity ? 0 : attemptMs,
          signal: controller?.signal,
          loadBalancer: call.key === undefined ? undefined : { key: String(call.key) },
          adapter: (request) => exchange(network, request, call, attemptMs),
        }).then(
          ({ status }) => finish(status === 200),
          () => finish(false),
        );
      },
      leftovers: () =>
        client
          .snapshot()
          .services.flatMap(({ overload, servers }) => [
            ...(overload ? ['calls are limited'] : []),
            ...servers.filter(({ state }) => state === 'open').map(() => 'a server is out'),
          ]),
      close: () => app.close(),
    };
  };
}

function optionsFor({ servers, steering }: World): today.ClientOptions {
  const listOfServers = servers.map((_, at) => ({ host: LOOPBACK, port: at + 1 }));
  if (!steering) return { listOfServers };
  if (steering.by === 'key') return { listOfServers, rule: 'ConsistentHashRule' };
  // The others lie in two zones, as in a region of three.
  const groupOf = (at: number): string => (at < steering.home ? HOME : `away${at % 2}`);
  if (steering.by === 'zone')
    return { listOfServers: listOfServers.map((it, at) => ({ ...it, zone: groupOf(at) })) };
  return {
    listOfServers: listOfServers.map((it, at) => ({ ...it, metadata: { group: groupOf(at) } })),
    prefer: { group: HOME },
  };
}

/** Skips axios's merging of settings, which would take most of the time and decides nothing. */
function senderOf({ interceptors }: AxiosInstance): AxiosAdapter {
  const { handlers } = interceptors.request as unknown as {
    handlers: [{ fulfilled(request: Request): Request }];
  };
  return (plain) => {
    const request = handlers[0].fulfilled(plain);
    return (request.adapter as AxiosAdapter)(request);
  };
}

function exchange(
  network: Network,
  config: Request,
  call: PlannedCall,
  timeoutMs: number,
): Promise<AxiosResponse> {
  const port = Number(/:(\d+)/.exec(config.url!)![1]);
  return new Promise((resolve, reject) => {
    const hangUp = network.send(port - 1, call, timeoutMs, (ending: Ending) => {
      if (ending === 'timeout') return reject(FAILURES.timeout);
      const { does, streamMs, retryAfter } = ending;
      if (typeof does === 'string') return reject(FAILURES[does]);
      const data = streamMs === undefined ? '' : new PassThrough().resume();
      if (data) network.loop.receive(streamMs!, () => data.end());
      const headers = retryAfter ? { 'retry-after': String(retryAfter) } : {};
      resolve({ status: does, statusText: '', headers, data, config });
    });
    config.signal?.addEventListener?.('abort', () => {
      hangUp();
      reject(CANCELED);
    });
  });
}
