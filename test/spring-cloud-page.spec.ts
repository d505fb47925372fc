import { readFileSync } from 'node:fs';
import { expect, it } from 'vitest';
import { CLIENT_KEYS, LOAD_BALANCER } from '../libs/config/src/properties/spring/client-keys';
import { REGISTRIES } from '../libs/config/src/properties/spring/spring-cloud';
import { expectRecipeToLoad } from './guides/config-store';
import { answer, startBackend } from './support/backend';
import { springSettingsFrom, writeFile } from './support/properties';

const page = readFileSync(`${__dirname}/../docs/spring-cloud.md`, 'utf8');

function missingFrom(heading: string, keys: string[]) {
  const section = page.split(/^#+ /m).find((text) => text.startsWith(`${heading}\n`))!;
  return keys.filter((key) => !section.includes(`\`${key}\``));
}

it.each(REGISTRIES)('docs/spring-cloud.md lists every key of $title', (table) => {
  const { title, addressKey, options, record, switches, registerSwitches, byService = {} } = table;
  const rows = [options, record].flatMap(Object.values).flatMap(({ keys }) => keys);
  const maps = Object.values(byService).map(([map]) => `${map}.<service>`);
  const keys = [addressKey, ...rows, ...switches, ...registerSwitches, ...maps];
  expect(
    missingFrom(
      title,
      keys.map((key) => key.replace(/^\//, '')),
    ),
  ).toEqual([]);
});

it('docs/spring-cloud.md lists every key of LoadBalancer', () => {
  const keys = Object.keys(CLIENT_KEYS)
    .filter((key) => key.startsWith(LOAD_BALANCER) && !/#|\.clients\.</.test(key))
    .map((key) => key.slice(LOAD_BALANCER.length + 1));
  expect(keys).toContain('cache.ttl');
  expect(missingFrom('LoadBalancer', keys)).toEqual([]);
});

it('the recipe loads the document of a stand-in for Spring Cloud Config', async () => {
  const serving = (status: number) => async (document: string) =>
    `http://${(await startBackend(answer(status, document))).address}/orders-prod.yml`;
  await expectRecipeToLoad(serving(200));
  await expect(expectRecipeToLoad(serving(404))).rejects.toThrow('answered 404');
}, 60_000);

it('the YAML in docs/spring-cloud.md does what the page says', () => {
  const file = writeFile('application.yml', /```yaml\n(.*?)```/s.exec(page)![1]!);
  expect(springSettingsFrom(file)).toEqual({
    defaults: { retry: { nextServer: 1 } },
    users: { readTimeoutMs: 3000 },
    registry: { kind: 'eureka', urls: ['http://localhost:8761/eureka/'] },
  });
});
