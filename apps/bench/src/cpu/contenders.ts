import type { HttpModuleOptions } from '@nestjs/axios';
import { UndiciTransport } from 'nestjs-ribbon/undici';
import { request } from 'undici';
import {
  balanced,
  balancedFetch,
  globalFetch,
  plain,
  query,
  released,
  type StartClient,
} from '../support/clients';

type Adapter = HttpModuleOptions['adapter'];

/** No timeout, cancellation, redirect or decompression: the least that an adapter could do. */
const bareUndici: Adapter = async (config) => {
  const sent = await request(config.url!, {
    headers: config.headers.toJSON(true) as Record<string, string>,
  });
  const headers = sent.headers as Record<string, string>;
  return { status: sent.statusCode, statusText: '', headers, data: await sent.body.text(), config };
};

export interface Contender {
  readonly name: string;
  readonly start: StartClient;
  /** The name of the contender that it is compared with. */
  readonly over: string;
  /** As a multiple of that one's time. */
  readonly limit?: number;
}

export const PLAIN = 'plain HttpService';
export const RELEASED = 'balanced, the last release';
const FETCH = 'global fetch';
const QUERY = 'global fetch, a POST';

export const CONTENDERS: readonly Contender[] = [
  { name: PLAIN, start: plain(), over: PLAIN },
  // Without follow-redirects, which a balanced call does not use either.
  { name: 'plain, maxRedirects: 0', start: plain({ maxRedirects: 0 }), over: PLAIN },
  { name: 'balanced, axios transport', start: balanced({}), over: PLAIN, limit: 1 },
  { name: RELEASED, start: released, over: PLAIN },
  {
    name: 'balanced, UndiciTransport',
    start: balanced({}, new UndiciTransport()),
    over: PLAIN,
    limit: 0.45,
  },
  { name: 'plain, bare undici adapter', start: plain({ adapter: bareUndici }), over: PLAIN },
  { name: FETCH, start: globalFetch(), over: FETCH },
  { name: 'balanced fetch, axios transport', start: balancedFetch(), over: FETCH, limit: 1.1 },
  {
    name: 'balanced fetch, UndiciTransport',
    start: balancedFetch(new UndiciTransport()),
    over: FETCH,
  },
  { name: QUERY, start: globalFetch(query), over: QUERY },
  {
    name: 'balanced fetch, a POST',
    start: balancedFetch(undefined, query),
    over: QUERY,
    limit: 1.1,
  },
];
