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
  type InternalAxiosRequestConfig as Request,
} from 'axios';
import * as today from 'nestjs-ribbon';
import { LOOPBACK } from '../../../../tools/servers/process';
import type { Package } from '../support/release';
import type { PlannedCall } from './calls';
import type { Contender } from './contenders';
import type { Ending, Network } from './network';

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

export function balanced(build: Package = today, options: today.ClientOptions = {}): Contender {
  return async (world, network, random) => {
    const listOfServers = world.servers.map((_, at) => ({ host: LOOPBACK, port: at + 1 }));
    // Each caller has a balancer of its own, as a process of its own would.
    const names = Array.from({ length: world.callers }, (_, at) => `caller${at}`);
    const clients = Object.fromEntries(names.map((name) => [name, { listOfServers, ...options }]));
    const root = build.LoadBalancerModule.forRoot({ clients, clock: network, random });
    const app = await NestFactory.createApplicationContext(root, { logger: false });
    const client = app.get(build.LoadBalancerClient);
    for (const name of names) await client.choose(name);
    const instance = axios.create();
    app.get(build.LoadBalancerInterceptor).attach(instance as never);
    const send = senderOf(instance);

    return {
      call(call, end) {
        const { method, path, timeoutMs } = world.routes[call.route]!;
        send({
          method,
          url: `http://${names[call.caller]}${path}/${call.id}`,
          headers: new AxiosHeaders(),
          timeout: timeoutMs === Infinity ? 0 : timeoutMs,
          adapter: (request) => exchange(network, request, call),
        }).then(
          ({ status }) => end(status === 200),
          () => end(false),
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

function exchange(network: Network, config: Request, call: PlannedCall): Promise<AxiosResponse> {
  const port = Number(/:(\d+)/.exec(config.url!)![1]);
  return new Promise((resolve, reject) =>
    network.send(port - 1, call, (ending: Ending) => {
      if (ending === 'timeout') return reject(FAILURES.timeout);
      const { does, streamMs } = ending;
      if (typeof does === 'string') return reject(FAILURES[does]);
      const data = streamMs === undefined ? '' : new PassThrough().resume();
      if (data) network.schedule(streamMs!, () => data.end());
      resolve({ status: does, statusText: '', headers: {}, data, config });
    }),
  );
}
