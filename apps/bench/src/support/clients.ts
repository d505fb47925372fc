import type { HttpModuleOptions, HttpService } from '@nestjs/axios';
import {
  type ClientOptions,
  LOAD_BALANCED_HTTP,
  LoadBalancerClient,
  type LoadBalancerOptions,
} from 'nestjs-ribbon';
import { firstValueFrom } from 'rxjs';
import { plainHttpService, startBalancedApp } from './app';
import { buildRelease, loadRelease, RELEASE } from './release';

const PATH = '/users/42';
const CALLS_AT_ONCE = 32;

/** One way to call a service. `get` resolves once the JSON is parsed, and rejects on any failure. */
export interface Client {
  get(config?: { timeout?: number }): Promise<unknown>;
  close(): Promise<void>;
  /** How many calls are kept in flight, if not the usual number. */
  readonly callsAtOnce?: number;
}

export interface PostingClient extends Client {
  post(config?: { timeout?: number }): Promise<unknown>;
}

export type StartClient<C = Client> = (addresses: readonly string[]) => Promise<C>;

function callsOf(http: HttpService, nextUrl: () => string): Omit<PostingClient, 'close'> {
  return {
    get: (config) => firstValueFrom(http.get(nextUrl(), config)),
    post: (config) => firstValueFrom(http.post(nextUrl(), {}, config)),
  };
}

export async function callRepeatedly(client: Client, calls: number): Promise<void> {
  let left = calls;
  const keepCalling = async (): Promise<void> => {
    while (left-- > 0) await client.get();
  };
  await Promise.all(Array.from({ length: client.callsAtOnce ?? CALLS_AT_ONCE }, keepCalling));
}

export function balanced(
  options: ClientOptions,
  transport?: LoadBalancerOptions['transport'],
): StartClient<PostingClient> {
  return async (listOfServers) => {
    const clients = { users: { listOfServers, ...options } };
    const app = await startBalancedApp({ clients, transport });
    const http = app.get<HttpService>(LOAD_BALANCED_HTTP);
    return { ...callsOf(http, () => `http://users${PATH}`), close: () => app.close() };
  };
}

/** The last release, on its default options. */
export const released: StartClient = async (listOfServers) => {
  const build = loadRelease(buildRelease(RELEASE));
  const app = await startBalancedApp(
    { clients: { users: { listOfServers } } },
    build.LoadBalancerModule,
  );
  const http = app.get<HttpService>(build.LOAD_BALANCED_HTTP);
  return { ...callsOf(http, () => `http://users${PATH}`), close: () => app.close() };
};

/** Calls only the first address, by default through Node's global keep-alive agent. */
export function plain(options?: HttpModuleOptions): StartClient<PostingClient> {
  return async ([address]) => {
    const http = await plainHttpService(options);
    const url = `http://${address}${PATH}`;
    return { ...callsOf(http, () => url), close: async () => {} };
  };
}

/** Takes the addresses in turn, and neither retries nor remembers. */
export const roundRobin: StartClient<PostingClient> = async (addresses) => {
  const http = await plainHttpService();
  let turn = 0;
  const nextUrl = (): string => `http://${addresses[turn++ % addresses.length]}${PATH}`;
  return { ...callsOf(http, nextUrl), close: async () => {} };
};

async function jsonOf(call: Promise<Response>): Promise<unknown> {
  const response = await call;
  if (!response.ok) throw new Error(`The server answered ${response.status}`);
  return response.json();
}

/** What GraphQL clients and Nest's own give `fetch`. */
export function query(): RequestInit {
  const headers = { 'content-type': 'application/json' };
  const { signal } = new AbortController();
  return { method: 'POST', headers, body: '{"query":"{ user(id: 42) { name } }"}', signal };
}

export function balancedFetch(
  transport?: LoadBalancerOptions['transport'],
  init?: () => RequestInit,
): StartClient {
  return async (listOfServers) => {
    const app = await startBalancedApp({ clients: { users: { listOfServers } }, transport });
    const client = app.get(LoadBalancerClient);
    return {
      get: () => jsonOf(client.fetch(`http://users${PATH}`, init?.())),
      close: () => app.close(),
    };
  };
}

/** Calls only the first address. */
export function globalFetch(init?: () => RequestInit): StartClient {
  return async ([address]) => {
    const url = `http://${address}${PATH}`;
    return { get: () => jsonOf(fetch(url, init?.())), close: async () => {} };
  };
}
