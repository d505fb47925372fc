import diagnostics from 'node:diagnostics_channel';
import { Readable } from 'node:stream';
import type { AxiosInstance, AxiosRequestConfig, AxiosResponse } from 'axios';
import type { ClientOptions, LoadBalancerOptions } from 'nestjs-ribbon';
import { UndiciTransport } from 'nestjs-ribbon/undici';
import { expect } from 'vitest';
import { startUsers } from '../support/app';
import type { Backend } from '../support/backend';
import { axiosSince, comparable } from '../support/transports';

export type Call = AxiosRequestConfig | ((axios: AxiosInstance) => Promise<AxiosResponse>);

export interface Scene {
  /** In the order in which they are tried. */
  servers: (Backend | string)[];
  /** Servers that are not the service's own. */
  others?: Backend[];
  client?: ClientOptions;
  module?: LoadBalancerOptions;
  /** Who is to send it when the transport is set. */
  via?: 'undici' | 'axios';
}

export const firstListed = { useValue: { choose: (servers) => servers[0] } };

/**
 * Makes one call through each transport. What the caller gets, what the servers receive and what
 * the balancer records must be equal. Returns that, so that a test can also say what it should be.
 */
export async function onBoth(scene: Scene, call: Call = {}) {
  const byAxios = await observe(scene, call);
  let dispatched = 0;
  const count = () => dispatched++;
  diagnostics.subscribe('undici:request:create', count);
  const byUndici = await observe(scene, call, new UndiciTransport());
  diagnostics.unsubscribe('undici:request:create', count);
  expect(byUndici).toEqual(byAxios);
  expect(dispatched > 0 ? 'undici' : 'axios').toBe(scene.via ?? 'undici');
  return byUndici;
}

async function observe(scene: Scene, call: Call, transport?: UndiciTransport) {
  const { axios, client } = await startUsers(
    scene.servers,
    { rule: firstListed, ...scene.client },
    { baseURL: 'http://users' },
    { ...scene.module, transport },
  );
  const sending = typeof call === 'function' ? call(axios) : axios.request({ url: '/', ...call });
  const result: any = await sending.then(describeResponse, async (error) => ({
    error: await describeError(withWhatAllVersionsGive(error)),
  }));

  const balancer = await client.getLoadBalancer('users');
  const stats = balancer.getAllServers().map((server) => balancer.statsOf(server));
  await expect
    .poll(() => stats.every(({ inFlight }) => inFlight === 0), { interval: 5 })
    .toBe(true);
  const backends = [...scene.servers, ...(scene.others ?? [])];
  return {
    ...result,
    received: backends.flatMap((backend) =>
      typeof backend === 'string' ? [] : backend.requests.splice(0).map(withText),
    ),
    attempts: stats.map(({ requests }) => requests),
    failures: stats.map(({ failures }) => failures),
  };
}

const withText = ({ body, headers, ...rest }) => ({
  ...rest,
  headers: comparable(headers),
  body: body.toString('latin1'),
});

async function describeResponse({ status, statusText, headers, data, config, request }: any) {
  return {
    status,
    statusText,
    headers: comparable(headers),
    headersClass: headers.constructor,
    data: data instanceof Readable ? await drain(data) : Buffer.isBuffer(data) ? hex(data) : data,
    url: config.url,
    request: request && { method: request.method, path: request.path, host: request.host },
    responseUrl:
      config.maxRedirects === 0 ? undefined : withoutCredentials(request?.res?.responseUrl),
  };
}

// The two known differences, which docs/clients.md lists.
const withoutCredentials = (url?: string) => url?.replace(/^(\w+:\/\/)[^/]*@/, '$1');
const codeOf = ({ code }) => code?.replace(/^HPE_(?!HEADER_OVERFLOW).*/, 'HPE_*');

const hex = (bytes: Buffer) => ({ hex: bytes.toString('hex') });

async function drain(stream: Readable & { statusCode?: number }) {
  let text = '';
  try {
    for await (const chunk of stream) text += chunk;
    return { streamed: text };
  } catch (error: any) {
    return { broke: { message: error.message, code: error.code } };
  }
}

/** Under an older axios, UndiciTransport's errors have a code and a response that axios's lack. */
function withWhatAllVersionsGive(error: any) {
  if (axiosSince(22)) return error;
  if (error.status >= 300 && error.status < 400) return Object.assign(error, { code: undefined });
  const isOfStatus = error.message.startsWith('Request failed with status');
  return isOfStatus ? error : Object.assign(error, { response: undefined, status: undefined });
}

async function describeError(error: any) {
  return {
    class: error.constructor,
    name: error.name,
    message: error.message,
    code: codeOf(error),
    status: error.status,
    cause: error.cause && { code: codeOf(error.cause), syscall: error.cause.syscall },
    url: error.config?.url,
    hasRequest: Boolean(error.request),
    response: error.response && (await describeResponse(error.response)),
  };
}
