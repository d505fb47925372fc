import 'reflect-metadata';
import { expect, it } from 'vitest';
import { startApp } from '../support/app';
import { startBackends } from '../support/backend';
import { runExample } from './examples';

it('each server gets its own base path', async () => {
  const { addBasePath } = await runExample('recipes', 'addBasePath');
  const backends = await startBackends(3);
  const listOfServers = [{ basePath: '/v2' }, {}, { basePath: '0' }].map((metadata, index) => ({
    host: '127.0.0.1',
    port: backends[index].port,
    metadata,
  }));
  const { axios } = await startApp({
    clients: { users: { listOfServers } },
    transformers: [addBasePath],
  });
  for (let call = 0; call < 3; call++) await axios.get('http://users/42');
  expect(backends.map(({ requests }) => requests[0].url)).toEqual(['/v2/42', '/42', '/42']);
});
