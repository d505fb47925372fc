import { once } from 'node:events';
import http from 'node:http';
import type { AddressInfo, Socket } from 'node:net';
import { Readable } from 'node:stream';
import { text } from 'node:stream/consumers';
import globalAxios from 'axios';
import fc from 'fast-check';
import followRedirects from 'follow-redirects';
import NodeFormData from 'form-data';
import { describe, expect, it, onTestFinished } from 'vitest';
import { startApp } from '../support/app';
import { deadAddress } from '../support/backend';
import { TRANSPORTS } from '../support/transports';

const UPLOAD = `<${'u'.repeat(100_000)}>`;
const ANSWER = `<${'a'.repeat(100_000)}>`;
const halves = () =>
  [UPLOAD.slice(0, 50_000), UPLOAD.slice(50_000)].map((half) => Buffer.from(half));

const BODIES = {
  none: () => undefined,
  text: () => UPLOAD,
  blob: () => new Blob([UPLOAD]),
  stream: () => Readable.from(halves(), { objectMode: false }),
  form() {
    const form = new NodeFormData();
    form.append('a', UPLOAD);
    return form;
  },
};

const byAxios =
  (more: object) =>
  async ({ axios }, url, method, data) => {
    const response = await axios.request({ url, method, data, ...more });
    return response.data instanceof Readable ? text(response.data) : response.data;
  };

/** Each resolves to the body of a 200. */
const CALLERS = {
  axios: byAxios({}),
  streaming: byAxios({ responseType: 'stream' }),
  noRedirects: byAxios({ maxRedirects: 0 }),
  ownAgent: byAxios({ httpAgent: new http.Agent({ keepAlive: true }) }),
  ownTransport: byAxios({ transport: followRedirects.http }),
  ownAdapter: byAxios({ adapter: (config) => globalAxios.getAdapter('http')(config) }),
  fetchAdapter: byAxios({ adapter: 'fetch' }),
  async fetch({ client }, url, method, body) {
    const response = await client.fetch(url, { method, body, duplex: 'half' });
    const received = await response.text();
    if (response.status !== 200) throw new Error(`status ${response.status}`);
    return received;
  },
};

const step = fc.record({
  moment: fc.constantFrom(
    'never',
    'onArrival',
    'inUpload',
    'afterUpload',
    'inHeaders',
    'inBody',
    'busy',
    'redirect',
    'redirect',
  ),
  end: fc.constantFrom('destroy', 'resetAndDestroy'),
  framing: fc.constantFrom('sized', 'chunked', 'sizedLast', 'chunkedLast'),
  status: fc.constantFrom(301, 302, 303, 307, 308),
  target: fc.constantFrom('relative', 'dead', 'other'),
});

const scenario = fc
  .record({
    caller: fc.constantFrom(...Object.keys(CALLERS)),
    method: fc.constantFrom('POST', 'POST', 'PATCH', 'PUT', 'DELETE'),
    body: fc.constantFrom(...Object.keys(BODIES)),
    /** How many of the first attempts go to a server that refuses. */
    refusals: fc.integer({ min: 0, max: 2 }),
    /** What is done with each request that arrives, in turn. Then all is well. */
    steps: fc.array(step, { minLength: 1, maxLength: 3 }),
  })
  // Neither fetch takes the form-data package, and Node frames no stream in a DELETE by itself.
  .filter(({ caller, body }) => !(caller.startsWith('fetch') && body === 'form'))
  .filter(
    ({ caller, method, body }) =>
      !(caller.startsWith('own') && method === 'DELETE' && body === 'stream'),
  );

/** Servers that act out the steps, and write down each request that reaches a handler. */
async function startFleet() {
  const dead = await deadAddress();
  const fleet = {
    dead,
    live: [] as string[],
    calls: new Map<string, { steps: any[]; ledger: any[] }>(),
  };

  function act(request: http.IncomingMessage, response: http.ServerResponse) {
    const [, id, hop] = request.url!.split('/');
    const { steps, ledger } = fleet.calls.get(id)!;
    const { moment = 'never', end, framing = 'sized', status, target } = steps.shift() ?? {};
    const entry = {
      method: request.method,
      hop: Number(hop),
      body: undefined as string | undefined,
    };
    ledger.push(entry);
    const socket = request.socket as Socket;
    const breakOff = () => socket.destroyed || socket[end]();
    if (moment === 'onArrival') return breakOff();
    if (moment === 'inUpload') return request.once('data', breakOff).once('end', breakOff);

    text(request).then(
      (body) => {
        entry.body = body;
        if (moment === 'afterUpload') return breakOff();
        if (moment === 'inHeaders') return socket.write('HTTP/1.1 200 OK\r\nA: b', breakOff);
        if (moment === 'busy') return response.writeHead(503).end();
        if (moment === 'redirect') {
          const origin = {
            relative: '',
            dead: `http://${dead}`,
            other: `http://${fleet.live.at(-1)}`,
          }[target];
          return response.writeHead(status, { location: `${origin}/${id}/${entry.hop + 1}` }).end();
        }
        if (framing.startsWith('sized')) response.setHeader('content-length', ANSWER.length);
        if (framing.endsWith('Last')) response.setHeader('connection', 'close');
        if (moment === 'inBody') response.write(ANSWER.slice(0, 70_000), breakOff);
        else response.writeHead(200).end(ANSWER);
      },
      () => {},
    );
  }

  for (let count = 0; count < 4; count++) {
    const server = http.createServer(act);
    await once(server.listen(0, '127.0.0.1'), 'listening');
    onTestFinished(() => server.close().closeAllConnections());
    fleet.live.push(`127.0.0.1:${(server.address() as AddressInfo).port}`);
  }
  return fleet;
}

describe.each(TRANSPORTS)('with %s, whatever breaks and whenever', (_, module) => {
  it('no call that is not idempotent reaches two handlers, and no short body passes for whole', async () => {
    const fleet = await startFleet();
    const dead = [fleet.dead, await deadAddress()];
    let refusalsLeft = 0;
    const choose = (servers) => {
      const refuses = refusalsLeft-- > 0;
      return servers.find(({ id }) => dead.includes(id) === refuses) ?? servers[0];
    };
    const users = {
      listOfServers: [...dead, ...fleet.live.slice(0, 3)],
      rule: { useValue: { choose } },
      circuitBreaker: false,
      retry: { nextServer: 4, budget: false },
    } as const;
    const app = await startApp({ ...module(), clients: { users } });
    const totals = { resolved: 0, rejected: 0, failedOver: 0, sentAgain: 0 };

    const property = fc.asyncProperty(
      scenario,
      async ({ caller, method, body, refusals, steps }) => {
        const [id, ledger] = [String(fleet.calls.size), [] as any[]];
        fleet.calls.set(id, { steps: [...steps], ledger });
        refusalsLeft = refusals;
        const received = await CALLERS[caller](
          app,
          `http://users/${id}/0`,
          method,
          BODIES[body](),
        ).then(
          (whole) => ({ whole }),
          () => undefined,
        );

        if (received) expect(received.whole).toHaveLength(ANSWER.length);
        for (const entry of ledger) {
          if (entry.body === undefined || entry.method === 'GET' || body === 'none') continue;
          expect(entry.body.includes(UPLOAD)).toBe(true);
        }
        const hops = ledger.map(({ hop }) => hop);
        const isSafe = method === 'PUT' || method === 'DELETE';
        if (!isSafe) expect(hops).toEqual([...new Set(hops)]);

        totals[received ? 'resolved' : 'rejected']++;
        if (!isSafe && refusals > 0 && hops.length > 0) totals.failedOver++;
        if (new Set(hops).size < hops.length) totals.sentAgain++;
      },
    );
    await fc.assert(property, {
      seed: 13,
      numRuns: Number(process.env.LEDGER_RUNS ?? 300),
      endOnFailure: true,
    });
    // Or a client that sent nothing, or never retried, would pass.
    expect(Math.min(...Object.values(totals))).toBeGreaterThan(10);
  }, 120_000);
});
