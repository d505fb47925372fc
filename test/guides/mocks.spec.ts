import { HttpModule, HttpService } from '@nestjs/axios';
import { Test } from '@nestjs/testing';
import MockAdapter from 'axios-mock-adapter';
import { http, HttpResponse } from 'msw';
import { setupServer } from 'msw/node';
import { LOAD_BALANCED_HTTP, LoadBalancerModule } from 'nestjs-ribbon';
import nock from 'nock';
import { describe, expect, it, onTestFinished } from 'vitest';
import { get } from '../agents/support';
import { startUsers } from '../support/app';
import { deadAddress } from '../support/backend';
import { withoutDns } from '../support/no-dns';
import { runExample } from './examples';

withoutDns();
nock.restore();

const MOCKS = {
  nock() {
    nock.activate();
    nock('http://users').get('/42').reply(200, 'mocked');
    return () => nock.restore();
  },
  msw() {
    const server = setupServer(http.get('http://users/42', () => HttpResponse.text('mocked')));
    server.listen({ onUnhandledRequest: 'error' });
    return () => server.close();
  },
  'axios-mock-adapter'(instance) {
    const mock = new MockAdapter(instance);
    mock.onGet('http://users/42').reply(200, 'mocked');
    return () => mock.restore();
  },
};

describe.each(Object.entries(MOCKS))("%s, keyed by the service's name,", (_, mock) => {
  const module = (root) => Test.createTestingModule({ imports: [HttpModule.register({}), root] });

  async function ask(builder) {
    const app = await builder.compile();
    onTestFinished(() => app.close());
    const { axiosRef }: HttpService = app.get(LOAD_BALANCED_HTTP);
    onTestFinished(mock(axiosRef));
    return (await axiosRef.get('http://users/42')).data;
  }

  it('answers under passthrough', async () => {
    const { balancing } = await runExample('testing', 'balancing', {
      '127.0.0.1:8081': await deadAddress(),
      '127.0.0.1:8082': await deadAddress(),
    });
    expect(await ask(module(balancing))).toBe('mocked');
  });

  it('answers the plain client in place of the marked one', async () => {
    const builder = module(LoadBalancerModule.forRoot())
      .overrideProvider(LOAD_BALANCED_HTTP)
      .useFactory({ inject: [HttpService], factory: (plain) => plain });
    expect(await ask(builder)).toBe('mocked');
  });
});

it("nock bypasses the agent, and sees the service's name", async () => {
  const { client } = await startUsers([await deadAddress()]);
  onTestFinished(MOCKS.nock());
  expect(await get(client, 'http://users/42')).toBe('mocked');
  expect(client.snapshot().services).toEqual([]);
});
