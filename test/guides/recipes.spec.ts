import 'reflect-metadata';
import { HttpService } from '@nestjs/axios';
import { firstValueFrom } from 'rxjs';
import { expect, it } from 'vitest';
import { startApp } from '../support/app';
import { answer, deadAddress, startBackend, startBackends } from '../support/backend';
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

it('a fallback stands in for a service that fails, and lets a 4xx through', async () => {
  // The page's deadline would measure this machine.
  const { tipsOrNone } = await runExample('recipes', 'tipsOrNone', { ': 300': ': 30_000' });
  const tipsFrom = async (...listOfServers) => {
    const { axios } = await startApp({ clients: { tips: { listOfServers } } });
    return firstValueFrom(tipsOrNone(new HttpService(axios)));
  };
  const answering = async (status) => (await startBackend(answer(status, '["a"]'))).address;

  expect(await tipsFrom(await answering(200))).toEqual(['a']);
  expect(await tipsFrom(await answering(500))).toEqual([]);
  expect(await tipsFrom(await deadAddress())).toEqual([]);
  expect(await tipsFrom()).toEqual([]);
  await expect(tipsFrom(await answering(404))).rejects.toMatchObject({ status: 404 });
});
