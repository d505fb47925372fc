// The page as someone on call meets it: what does the first screen say, without a scroll or a click?
import { type LoadBalancerOptions, MemoryRegistry } from 'nestjs-ribbon';
import { DashboardModule } from 'nestjs-ribbon/dashboard';
import { EtcdRegistry } from 'nestjs-ribbon/etcd';
import type { Locator, Page } from 'playwright-core';
import { expect, it, onTestFinished } from 'vitest';
import { sleep } from '../../libs/base/src/time/waiting';
import { startEtcd } from '../../tools/servers/etcd';
import { call, serverAt, startWebApp } from '../observe/web-app';
import { answer, neverAnswer, startBackends } from '../support/backend';
import { FakeClock, seededRandom } from '../support/fake-clock';
import { misfitsOf, rowOf, statusOf, useChromium } from './chromium';

const open = useChromium();

const SERVICES = ['accounts', 'billing', 'catalog', 'mail', 'search', 'users'];
const CLOCK_TIME = String.raw`since (\d+ \w+ \d+, )?\d\d:\d\d(:\d\d)?`;

const headlineOf = (page: Page) => () => page.locator('h1').textContent();
const cardsOf = (page: Page) => page.locator('.service:visible h2').allTextContents();
const colourOf = (part: Locator) => part.evaluate((it) => getComputedStyle(it).color);
const [GREEN, RED] = ['rgb(19, 121, 74)', 'rgb(198, 47, 59)'];

async function isOnScreen(part: Locator) {
  const { y, height } = (await part.boundingBox())!;
  return y >= 0 && y + height <= part.page().viewportSize()!.height;
}

async function start(options: LoadBalancerOptions = {}) {
  const clock = new FakeClock();
  const servers = [serverAt(1), serverAt(2), serverAt(3)];
  const registry = new MemoryRegistry(Object.fromEntries(SERVICES.map((name) => [name, servers])));
  const app = await startWebApp(
    { clock, random: seededRandom(), registry, eagerLoad: SERVICES, ...options },
    { imports: [DashboardModule.forRoot({ guards: [] })] },
  );
  return { ...app, clock, address: `${app.url}/load-balancer` };
}

it('names the failing service in its title and at the top, and shows it first', async () => {
  const { client, clock, address } = await start();
  for (const name of SERVICES) await call(client, name, 30);
  const { page, complaints } = await open(address);
  expect(await page.title()).toBe('Nothing is wrong · Load balancer');
  expect(await colourOf(page.locator('h1'))).toBe(GREEN);
  expect(await cardsOf(page)).toEqual(SERVICES);

  await clock.advance(62_000);
  for (let i = 0; i < 40; i++) await client.execute('users', () => ({ status: 500, headers: {} }));
  await clock.advance(4000);
  await expect.poll(() => page.title()).toBe('users is failing · Load balancer');
  expect(await colourOf(page.locator('h1'))).toBe(RED);
  expect(await page.locator('#summary').innerText()).toMatch(
    new RegExp(`^users\\s+40 of 40 calls failed in the last minute · ${CLOCK_TIME} \\(4 s\\)`),
  );
  expect((await cardsOf(page))[0]).toBe('users');
  const card = page.getByRole('region', { name: 'users' });
  expect(await colourOf(card.getByText('3 of 3 up'))).not.toBe(GREEN);
  expect(await isOnScreen(card.getByText('answered 500'))).toBe(true);

  // A search narrows the cards, and never hides that something is wrong.
  await page.getByRole('searchbox').fill('mail');
  await expect.poll(() => cardsOf(page)).toEqual(['mail']);
  expect(await headlineOf(page)()).toBe('users is failing');
  await clock.advance(60_000);
  await expect.poll(headlineOf(page)).toBe('Nothing is wrong');
  expect(complaints).toEqual([]);
});

it('keeps the title fresh in a tab that is in the background', async () => {
  const { client, address } = await start();
  const { page } = await open(address);
  await page.clock.install();
  await page.reload();
  await page.evaluate(`void Object.defineProperty(document, 'hidden', { value: true })`);
  await client.execute('mail', () => ({ status: 500, headers: {} }));
  await page.clock.runFor(12_000);
  await expect.poll(() => page.title()).toBe('mail is failing · Load balancer');
});

it('shows for how long a frozen service has answered nothing', async () => {
  const backends = await startBackends(2, answer(200));
  const users = { listOfServers: backends.map(({ address }) => address) };
  const { client, clock, address } = await start({ clients: { users } });
  for (let i = 0; i < 20; i++) await client.fetch('http://users/');
  for (const backend of backends) backend.handler = neverAnswer;
  const givingUp = new AbortController();
  onTestFinished(() => givingUp.abort());
  for (let i = 0; i < 6; i++) client.fetch('http://users/', givingUp).catch(() => {});
  await expect.poll(() => backends.flatMap(({ requests }) => requests)).toHaveLength(26);
  await clock.advance(40_000);

  const { page } = await open(address);
  expect(await page.title()).toBe('users is failing · Load balancer');
  expect(await page.locator('#summary').innerText()).toContain(
    'Nothing has been answered for 40 s',
  );
  expect(await page.locator('.service header').first().innerText()).toContain('0 of 2 up');
  for (const { port } of backends) {
    expect(await rowOf(page, port).innerText()).toMatch(/silent.*no answer\s+for 40 s/s);
    expect(await page.locator('ol').innerText()).toContain(`:${port} is silent`);
  }
});

it('gives the cause and the start of a 15-minute outage, also during a trial', async () => {
  const { client, clock, address } = await start({ eagerLoad: [] });
  for (let second = 0; second < 900; second += 30) {
    await call(client, 'users', 12, [2]);
    if (second < 870) await clock.advance(30_000);
  }
  await clock.advance(29_000);
  const { page } = await open(address);
  const row = rowOf(page, 2);
  const cause = String.raw`\d+ failures in a row \(connect ECONNREFUSED\).*${CLOCK_TIME}`;
  expect(await row.innerText()).toMatch(new RegExp(`ejected\\s+${cause} \\(14 min\\)`, 's'));
  expect(await page.locator('tbody code').first().textContent()).toBe('127.0.0.1:2');

  await clock.advance(1000);
  await expect
    .poll(() => row.innerText())
    .toMatch(new RegExp(`on trial\\s+${cause} \\(15 min\\)`, 's'));
  expect(await headlineOf(page)()).toBe('users is impaired');
  expect(await page.locator('li span').allTextContents()).toEqual([
    expect.stringMatching(/^127.0.0.1:2 is ejected: 3 failures in a row/),
    expect.stringMatching(/^added/),
  ]);
  const clockTime = new Date(Date.now() - 900_000).toLocaleTimeString('en-GB');
  const secondsOf = (text: string) => Date.parse(`2000-01-01T${text.split(' ').at(-1)}Z`) / 1000;
  const gap = secondsOf(clockTime) - secondsOf((await row.locator('time').textContent())!);
  expect((gap + 86_400) % 86_400).toBeLessThan(120);
});

it('has the same word for a server in its row, its event and the summary', async () => {
  const { client, clock, address } = await start({ eagerLoad: [] });
  const second = () => client.snapshot().services[0]?.servers[1];
  for (let i = 0; i < 1000 && !(second()?.degraded && clock.now() % 2000 === 0); i++) {
    // It fails some calls until that shows, and then the page takes its next sample.
    const fails = i > 60 && i % 2 === 0 && !second()?.degraded;
    void client.execute('users', async ({ port }) => {
      await sleep(clock, 10);
      return { status: port === 2 && fails ? 500 : 200, headers: {} };
    });
    await clock.advance(second()?.degraded ? 2000 - (clock.now() % 2000) : 100);
  }
  const { page } = await open(address);
  expect(await rowOf(page, 2).locator('.state').textContent()).toBe('degraded');
  expect(await page.locator('li').first().innerText()).toContain('127.0.0.1:2 is degraded: it');
  expect(await page.locator('#summary').innerText()).toContain('127.0.0.1:2 is degraded');
  expect(await page.locator('thead').innerText()).toContain('Share, last minute');
});

it.each([1200, 320])('keeps in view that the app has stopped, at %i px', async (width) => {
  const { address, close } = await start();
  const { page } = await open(address, { viewport: { width, height: 600 } });
  await page.clock.install();
  await page.reload();
  await page.evaluate('scrollTo(0, 900)');
  await close();
  await page.clock.fastForward(45_000);

  await expect.poll(statusOf(page)).toBe('Out of date: the app does not answer');
  expect(await page.evaluate('scrollY')).toBeGreaterThan(800);
  expect(await page.locator('#age').textContent()).toMatch(/^The figures are [45]\d s old/);
  expect(await isOnScreen(page.getByRole('status'))).toBe(true);
  expect(await isOnScreen(page.locator('#age'))).toBe(true);
  expect(await page.title()).toMatch(/^Out of date · /);
  expect(await misfitsOf(page)).toEqual([]);
});

it('says that it is out of date while a blocked app leaves its request open', async () => {
  const { address } = await start();
  const { page } = await open(address);
  await page.clock.install();
  await page.reload();
  await page.route(address, () => {});
  await page.clock.runFor(8000);
  expect(await statusOf(page)()).toBe('Out of date: the app does not answer');
});

it('searches the paused figures while paused, and the present ones after', async () => {
  const { client, clock, address } = await start();
  await call(client, 'users', 30);
  await clock.advance(2000);
  const { page, requests } = await open(address);
  await page.getByRole('button', { name: 'Pause' }).click();
  const asked = requests.length;
  await call(client, 'users', 30);
  await clock.advance(2000);
  const rows = () => page.locator('tbody tr:visible').allInnerTexts();

  await page.getByRole('searchbox').fill('USERS');
  expect(await rows()).toEqual(Array(3).fill(expect.stringContaining('10 attempts')));
  expect(await page.locator('li:visible b').allTextContents()).toEqual(['users']);
  await page.getByRole('searchbox').fill('0.1:2');
  expect(await rows()).toEqual(Array(6).fill(expect.stringContaining('127.0.0.1:2')));
  await page.getByRole('searchbox').fill('users');
  expect([await statusOf(page)(), requests.length]).toEqual(['Paused', asked]);

  await page.getByRole('button', { name: 'Resume' }).click();
  await expect.poll(rows).toEqual(Array(3).fill(expect.stringContaining('20 attempts')));
});

it('tells of a registry that cannot be read and of the lost registration, until both mend', async () => {
  const etcd = await startEtcd();
  onTestFinished(() => etcd.stop());
  const registry = new EtcdRegistry({ hosts: etcd.hosts, ttlMs: 3000 });
  const register = { service: 'orders', host: '127.0.0.1', drainMs: 0 };
  const { client, url } = await startWebApp(
    { registry, register, defaults: { refreshIntervalMs: 500 } },
    { imports: [DashboardModule.forRoot({ guards: [] })] },
  );
  await expect.poll(() => client.snapshot().registration?.state).toBe('registered');
  await client.getLoadBalancer('orders');
  const { page } = await open(`${url}/load-balancer`);
  expect(await headlineOf(page)()).toBe('Nothing is wrong');

  await etcd.kill();
  await expect
    .poll(() => page.title(), { timeout: 40_000 })
    .toBe('this app is not registered; 1 server list cannot be read · Load balancer');
  const summary = page.locator('#summary');
  expect(await summary.innerText()).toMatch(
    new RegExp(
      `callers cannot find it: etcd.*${CLOCK_TIME}.*servers of orders cannot be read, so calls use those of `,
      's',
    ),
  );
  expect(await isOnScreen(summary)).toBe(true);
  expect(await page.locator('tbody tr').count()).toBe(1);

  await etcd.restart();
  await expect.poll(headlineOf(page), { timeout: 40_000 }).toBe('Nothing is wrong');
}, 120_000);
