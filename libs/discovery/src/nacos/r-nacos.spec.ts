import { expect, it } from 'vitest';
import type { ApiRequest, Reply } from '../http-api/endpoint';
import { repairedV1 } from './r-nacos';

const service = { namespaceId: 'public', groupName: 'G', serviceName: 'orders' };
const key = { ...service, clusterName: 'DEFAULT', ip: '127.0.0.1', port: 80 };
const metadata = { version: 'v2' };

/** A server that takes every write, and answers a read as it is told to. */
function serverThatReads(stored: Partial<Reply> | Error) {
  const methods: string[] = [];
  const send = async ({ method }: ApiRequest) => {
    methods.push(method);
    if (method !== 'GET') return { body: method === 'PUT' ? { code: 10_200 } : 'ok' } as Reply;
    if (stored instanceof Error) throw stored;
    return stored as Reply;
  };
  return { send, methods };
}

it.each([
  ['it as written', { body: { weight: 1, metadata } }, 'POST GET'],
  ['no such call', new Error('HTTP 410'), 'POST GET'],
  ['old metadata', { body: { weight: 1, metadata: { version: 'v1' } } }, 'POST GET POST'],
  ["Alibaba's late answer", { body: { service: 'G@@orders', weight: 0 } }, 'POST GET'],
  [
    "r-nacos's answer",
    { body: { service: 'G@@orders', marked: true, weight: 0 } },
    'POST GET DELETE POST',
  ],
  ['an old weight', { body: { weight: 0, metadata } }, 'POST GET DELETE POST'],
])('registers a record at a server that then has %s', async (_, stored, expected) => {
  const { send, methods } = serverThatReads(stored);
  await repairedV1.register(send, { key, weight: 1, metadata });
  expect(methods.join(' ')).toBe(expected);
});

it.each([
  [0.5, { status: 500, body: 'error' }, 'GET', false],
  [0.5, { status: 500, body: 'caused: no leader' }, 'GET PUT', true],
  [0.5, { status: 200, body: { weight: 7 } }, 'GET PUT', true],
  [1, { status: 500, body: 'error' }, 'PUT', true],
])('beats for weight %d where a read gives %j', async (weight, stored, expected, known) => {
  const { send, methods } = serverThatReads(stored);
  expect(await repairedV1.beat(send, { key, weight, metadata })).toMatchObject({ known });
  expect(methods.join(' ')).toBe(expected);
});
