import { existsSync } from 'node:fs';
import { type Browser, type BrowserContextOptions, chromium, type Page } from 'playwright-core';
import { afterAll, beforeAll, onTestFinished } from 'vitest';

const USUAL_PATHS = ['/usr/bin/chromium', '/usr/bin/chromium-browser', '/usr/bin/google-chrome'];

/** Starts one browser for a spec file, and returns the way to open a page in it. */
export function useChromium() {
  let browser: Browser;

  beforeAll(async () => {
    const executablePath = process.env.CHROMIUM_PATH ?? USUAL_PATHS.find(existsSync);
    if (!executablePath) throw new Error('Run "apt-get install chromium", or set CHROMIUM_PATH');
    // No name resolves, so the browser's own background services reach nobody.
    const args = [
      '--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1',
      '--no-proxy-server',
      '--disable-quic',
    ];
    browser = await chromium.launch({ executablePath, args });
  });
  afterAll(() => browser?.close());

  return async function open(url: string, options: BrowserContextOptions = {}) {
    const page = await browser.newPage({ viewport: { width: 1200, height: 700 }, ...options });
    onTestFinished(() => page.close());
    const requests: string[] = [];
    /** Script errors, and what the content security policy has blocked. */
    const complaints: string[] = [];
    page.on('request', (request) => requests.push(request.url()));
    page.on('pageerror', (error) => complaints.push(error.message));
    page.on('console', (message) => complaints.push(message.text()));
    await page.goto(url);
    return { page, requests, complaints };
  };
}

export const rowOf = (page: Page, port: number) =>
  page.locator('tr', { has: page.getByText(new RegExp(`^[\\d.]+:${port}$`)) });

export const statusOf = (page: Page) => () => page.getByRole('status').textContent();

/** The text that spills out of its card or the window, touches its chart, or breaks an address. */
export function misfitsOf(page: Page) {
  return page.evaluate<string[]>(`(() => {
    const linesOf = (part) => {
      const range = document.createRange();
      range.selectNodeContents(part);
      return [...range.getClientRects()];
    };
    const those = (selector, isMisfit) =>
      [...document.querySelectorAll(selector)].filter(isMisfit).map((it) => it.textContent.trim());
    const passes = (part, edge) => linesOf(part).some(({ right }) => right > edge);
    const box = (part) => part.getBoundingClientRect();
    return [
      ...those('#top > *, .card', (it) => passes(it, innerWidth)),
      ...those('.card *', (it) => passes(it, box(it.closest('.card')).right)),
      ...those('.pair > :first-child', (it) =>
        [it, ...it.children].some((part) => !part.children.length && passes(part, box(it.nextElementSibling).left - 4))),
      ...those('tbody code', (it) => linesOf(it).length > 1),
    ];
  })()`);
}
