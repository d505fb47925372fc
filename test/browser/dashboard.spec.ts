import type { ExecutionContext } from '@nestjs/common';
import { ExpressAdapter } from '@nestjs/platform-express';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import { MemoryRegistry } from 'nestjs-ribbon';
import { DashboardModule, type DashboardOptions } from 'nestjs-ribbon/dashboard';
import type { Page } from 'playwright-core';
import { expect, it } from 'vitest';
import { call, serverAt, startWebApp, type WebAppSetup } from '../observe/web-app';
import { FakeClock } from '../support/fake-clock';
import { misfitsOf, rowOf, statusOf, useChromium } from './chromium';
import { startShop } from './shop';

const open = useChromium();

const serversOf = (page: Page) => () => page.locator('tbody code').allTextContents();

async function startUsers(options: DashboardOptions = {}, setup: WebAppSetup = {}) {
  const clock = new FakeClock();
  const registry = new MemoryRegistry({ users: [serverAt(1), serverAt(2)] });
  const app = await startWebApp(
    { clock, registry, eagerLoad: ['users'] },
    { imports: [DashboardModule.forRoot(options)], ...setup },
  );
  return { ...app, clock, registry, address: `${app.url}/load-balancer` };
}

it.each([
  ['Express', '', ExpressAdapter],
  ['Express', '/', ExpressAdapter],
  ['Fastify', '', FastifyAdapter],
  ['Fastify', '/', FastifyAdapter],
])('stays live on %s at /api/lb%s, and asks only for itself', async (_, slash, Adapter) => {
  const { url, client, clock } = await startUsers(
    { path: 'lb' },
    { adapter: new Adapter(), prepare: (app) => app.setGlobalPrefix('api') },
  );
  const address = `${url}/api/lb${slash}`;
  const { page, requests, complaints } = await open(address);
  expect(await page.locator('.share').allTextContents()).toEqual(['0%', '0%']);

  await call(client, 'users', 27, [2]);
  await clock.advance(2000);

  await expect.poll(() => page.locator('.share').allTextContents()).toEqual(['10%', '90%']);
  expect(await rowOf(page, 2).innerText()).toMatch(/ejected\s+3 failures in a row/);
  expect(await page.locator('li').first().innerText()).toContain('127.0.0.1:2 is ejected');
  expect(new Set(requests)).toEqual(new Set([address]));
  expect(complaints).toEqual([]);
});

it('shows whatever a registry holds as text, at first and after a refresh', async () => {
  const texts = [
    '<img src=x onerror="document.title=1">',
    '</bdi></main><script>document.title=1</script>',
    `"'><b id="live">&amp;`,
    '<!-- <style>*{display:none}',
  ];
  const { address, registry, client } = await startUsers();
  const servers = texts.map((text, i) => serverAt(i + 1, { zone: text, metadata: { [i]: text } }));
  registry.setServers('users', servers);
  await client.getLoadBalancer('users');
  const { page, complaints } = await open(address);
  const expected = texts.flatMap((text, i) => [text, `${i}=${text}`]);
  expect(await page.locator('bdi').allTextContents()).toEqual(expected);

  registry.setServers('users', [...servers, serverAt(9)]);
  await rowOf(page, 9).waitFor();
  expect(await page.locator('bdi').allTextContents()).toEqual(expected);
  expect(await page.locator('main img, main script, main style').count()).toBe(0);
  expect(await page.title()).toBe('Nothing is wrong · Load balancer');
  expect(complaints).toEqual([]);
});

it('searches as one types, and keeps the query that a guard reads', async () => {
  const guard = {
    canActivate: (context: ExecutionContext) => context.switchToHttp().getRequest().query.k === 'v',
  };
  const { address } = await startUsers({ guards: [guard] });
  const { page, complaints } = await open(`${address}?k=v`);
  await page.getByLabel('Search').pressSequentially('0.1:2');
  await expect.poll(serversOf(page)).toEqual(['127.0.0.1:2']);

  await page.reload();
  expect(await page.getByLabel('Search').inputValue()).toBe('0.1:2');
  expect(await serversOf(page)()).toEqual(['127.0.0.1:2']);
  expect(complaints).toEqual([]);
});

it('holds still while paused, and while text is selected', async () => {
  const { address, registry } = await startUsers();
  const { page } = await open(address);
  await page.clock.install();
  await page.reload();
  await page.getByRole('button', { name: 'Pause' }).click();
  await page.evaluate(
    'window.fetches = 0, (f => fetch = (...a) => (fetches++, f(...a)))(fetch), 0',
  );
  registry.setServers('users', [serverAt(3)]);
  await page.clock.runFor(10_000);
  expect([await statusOf(page)(), await page.evaluate('fetches')]).toEqual(['Paused', 0]);

  await page.getByRole('button', { name: 'Resume' }).click();
  await expect.poll(serversOf(page)).toEqual(['127.0.0.1:3']);
  // The selection begins while a refresh is on its way.
  await page.route(address, async (route) => {
    await page.locator('tbody code').selectText();
    await route.continue();
  });
  await page.waitForResponse(address);
  await page.clock.runFor(4000);
  await expect.poll(statusOf(page)).toBe('Held for your selection');
  expect(await page.evaluate('String(getSelection())')).toBe('127.0.0.1:3');
});

it('says when it is out of date, keeps what it had, and recovers', async () => {
  let allowed = true;
  const { address, close } = await startUsers({ guards: [{ canActivate: () => allowed }] });
  const { page } = await open(address);
  allowed = false;
  await expect.poll(statusOf(page)).toBe('Out of date: status 403');
  allowed = true;
  await expect.poll(statusOf(page)).toBe('Live');
  await close();
  await expect.poll(statusOf(page)).toMatch(/^Out of date/);
  expect(await serversOf(page)()).toHaveLength(2);
});

it('draws a busy minute in light and dark, and fits every window', async () => {
  const { url } = await startShop();
  const { page, complaints } = await open(`${url}/load-balancer`);
  // This is how docs/dashboard.png is made.
  const { SCREENSHOT } = process.env;
  if (SCREENSHOT) await page.screenshot({ path: SCREENSHOT, fullPage: true });
  expect(await rowOf(page, 8082).innerText()).toContain('failures in a row');
  expect(await rowOf(page, 8083).innerText()).toContain('left it out');
  expect(await rowOf(page, 9203).innerText()).toMatch(/times slower.*last late call/s);
  expect(await page.locator('.failed dd').first().innerText()).not.toBe('0');
  expect(await rowOf(page, 8084).innerText()).toContain('slow start');
  expect(await rowOf(page, 8085).innerText()).toContain('lane canary');
  expect(await page.locator('.lanes').innerText()).toMatch(
    /canary 1 of 1 up · \d+% of attempts \(split 5%\)/,
  );
  expect(await page.locator('main').innerText()).toMatch(/Failed by route: POST \/search \(\d+\)/);
  const widthOf = async (port: number) =>
    page.evaluate<number>(
      `[...document.querySelectorAll('tr')].find((row) => row.innerText.includes(':${port}'))
        .querySelector('.requests').getBBox().width`,
    );
  expect(Math.ceil(await widthOf(8081))).toBe(30);
  expect(Math.ceil(await widthOf(8084))).toBe(12);
  expect(complaints).toEqual([]);

  const background = () => page.evaluate('getComputedStyle(document.body).backgroundColor');
  expect(await background()).toBe('rgb(244, 245, 248)');
  await page.emulateMedia({ colorScheme: 'dark' });
  expect(await background()).toBe('rgb(14, 17, 23)');

  expect(await page.locator('main').innerText()).toMatch(/\d,\d{3} attempts/);
  for (const width of [320, 390, 640, 641, 901, 1100, 1101, 1190, 1920]) {
    await page.setViewportSize({ width, height: 800 });
    expect([width, await misfitsOf(page)]).toEqual([width, []]);
    expect(await page.evaluate('document.documentElement.scrollWidth')).toBe(width);
  }
});
