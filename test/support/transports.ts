import axios from 'axios';
import type { LoadBalancerOptions } from 'nestjs-ribbon';
import { UndiciTransport } from 'nestjs-ribbon/undici';

/** For `describe.each`: a name, and what gives the module's options. */
export const TRANSPORTS: [string, () => LoadBalancerOptions][] = [
  ['the default transport', () => ({})],
  ['UndiciTransport', () => ({ transport: new UndiciTransport() })],
];

/** Whether the axios under test is at least 1.`minor`. `npm run test:peers` runs older ones. */
export const axiosSince = (minor: number) => Number(axios.VERSION.split('.')[1]) >= minor;

export const serversOf = (client) => client.snapshot().services[0].servers;

/**
 * Whether `npm run test:peers` has loaded nock. Its sockets stand between Node's client and the real
 * ones, with or without us: none is kept alive, and they hide how a connection is made and ends.
 */
export const UNDER_NOCK = process.env.STACK === 'nock';

/** Without the headers that differ between two runs of one call. */
export function comparable(all: Record<string, any>) {
  const { date: _date, ...headers } = all;
  const { 'keep-alive': _keepAlive, ...others } = headers;
  return UNDER_NOCK ? { ...others, connection: 'keep-alive' } : headers;
}
