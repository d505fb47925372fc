import { HttpModule } from '@nestjs/axios';
import { Logger } from '@nestjs/common';
import { LOAD_BALANCED_HTTP } from 'nestjs-ribbon';
import { expect, onTestFinished, vi } from 'vitest';
import { startBackend } from '../support/backend';
import { scratchFolder, writeFile } from '../support/properties';
import { listen, runExample } from './examples';

/** Runs the recipe of docs/spring-cloud.md. `publish` stores a document, and gives its URL. */
export async function expectRecipeToLoad(publish: (document: string) => Promise<string>) {
  const users = await startBackend();
  const url = await publish(`users.ribbon.listOfServers: \${users.host}:${users.port}`);
  const file = writeFile(
    'application.yml',
    `spring.config.import: [ "optional:configserver:", "nacos:orders.yml" ]
users: { host: 127.0.0.1, ribbon.listOfServers: "127.0.0.1:1" }`,
  );
  vi.stubEnv('CONFIG_URL', url);
  vi.stubEnv('TMPDIR', scratchFolder());
  const warn = vi.spyOn(Logger.prototype, 'warn');
  onTestFinished(() => {
    vi.unstubAllEnvs();
    warn.mockRestore();
  });

  const swaps = { "'application.yml'": JSON.stringify(file) };
  const { balancing } = await runExample('spring-cloud', 'balancing', swaps);
  const app = await listen({ imports: [HttpModule, balancing] });
  expect((await app.get(LOAD_BALANCED_HTTP).axiosRef.get('http://users/')).data).toBe(
    users.address,
  );
  expect(warn.mock.calls).toEqual([]);
}
