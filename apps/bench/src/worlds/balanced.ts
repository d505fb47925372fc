// The balancer as a contender: a real Nest app, whose axios adapter leads into the world.
import { PassThrough } from 'node:stream';
import {
  type AxiosAdapter,
  AxiosError,
  type AxiosInstance,
  type AxiosResponse,
  type InternalAxiosRequestConfig as Request,
} from 'axios';
import type { ClientOptions } from 'nestjs-ribbon';
import type { Package } from '../support/release';
import { CANCELED, type Listener, type Send, startApp } from './app';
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

export function balanced(build?: Package, options?: ClientOptions, onEvent?: Listener): Contender {
  return (world, network, random) =>
    startApp(world, { build, options, onEvent, module: { clock: network.loop, random } }, (it) =>
      senderOf(it, network),
    );
}

/** Skips axios's merging of settings, which would take most of the time and decides nothing. */
function senderOf({ interceptors }: AxiosInstance, network: Network): Send {
  const { handlers } = interceptors.request as unknown as {
    handlers: [{ fulfilled(request: Request): Request }];
  };
  return (plain, call) => {
    plain.adapter = (attempt) => exchange(network, attempt, call);
    const request = handlers[0].fulfilled(plain);
    return (request.adapter as AxiosAdapter)(request);
  };
}

function exchange(network: Network, config: Request, call: PlannedCall): Promise<AxiosResponse> {
  const port = Number(/:(\d+)/.exec(config.url!)![1]);
  return new Promise((resolve, reject) => {
    const hangUp = network.send(port - 1, call, config.timeout || Infinity, (ending: Ending) => {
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
