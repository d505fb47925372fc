// The callers of a world, as a real Nest app.
import 'reflect-metadata';
import { NestFactory } from '@nestjs/core';
import axios, {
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
import type { Callers } from './contenders';
import type { World } from './world';

export const CANCELED = new CanceledError();

const HOME = 'home';

export type Listener = (event: today.LoadBalancerEvent, atMs: number) => void;

/** By default it is today's code on default options. */
export interface Setup {
  readonly build?: Package;
  readonly options?: today.ClientOptions;
  readonly module: today.LoadBalancerOptions & { readonly clock: today.Clock };
  readonly onEvent?: Listener;
  /** Of real servers. Without them, a server's port is its place in the list, from 1. */
  readonly ports?: readonly number[];
}

export type Send = (request: Request, call: PlannedCall) => Promise<AxiosResponse>;

/** `senderOf` is given the balanced axios instance, and decides how a request reaches the servers. */
export async function startApp(
  world: World,
  { build = today, options, module, onEvent, ports }: Setup,
  senderOf: (instance: AxiosInstance) => Send,
): Promise<Callers & { readonly client: today.LoadBalancerClient }> {
  const { clock } = module;
  // Each caller has a balancer of its own, as a process of its own would.
  const names = Array.from({ length: world.callers }, (_, at) => `caller${at}`);
  const service = { ...optionsFor(world, ports), ...options };
  const clients = Object.fromEntries(names.map((name) => [name, service]));
  const zone = world.steering?.by === 'zone' ? HOME : undefined;
  const root = build.LoadBalancerModule.forRoot({ clients, zone, ...module });
  const app = await NestFactory.createApplicationContext(root, {
    logger: false,
    abortOnError: false,
  });
  const client = app.get(build.LoadBalancerClient);
  if (onEvent) client.events$.subscribe((event) => onEvent(event, clock.now()));
  for (const name of names) await client.choose(name);
  const instance = axios.create();
  app.get(build.LoadBalancerInterceptor).attach(instance as never);
  const send = senderOf(instance);

  return {
    client,
    call(call, end) {
      const { method, path, timeoutMs, abortsBySignal } = world.routes[call.route]!;
      const controller = abortsBySignal ? new AbortController() : undefined;
      const cancel = controller && clock.schedule(timeoutMs, () => controller.abort(CANCELED));
      const finish = (isServed: boolean): void => {
        cancel?.();
        end(isServed);
      };
      const request = {
        method,
        url: `http://${names[call.caller]}${path}/${call.id}`,
        headers: new AxiosHeaders(),
        timeout: abortsBySignal || timeoutMs === Infinity ? 0 : timeoutMs,
        signal: controller?.signal,
        loadBalancer: call.options,
      };
      send(request, call).then(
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
}

function optionsFor(
  { servers, steering }: World,
  ports: readonly number[] = [],
): today.ClientOptions {
  const listOfServers = servers.map((_, at) => ({ host: LOOPBACK, port: ports[at] ?? at + 1 }));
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
