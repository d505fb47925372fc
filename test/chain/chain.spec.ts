import { beforeAll, beforeEach, describe, expect, it, vi } from 'vitest';
import { NEST } from '../microservices/support';
import { HOPS, type Sighting, startChain } from './chain';

const WAIT = { timeout: 60_000, interval: 20 };
const TIMEOUT = 'x-request-timeout-ms';
/** Before Nest 12, a TCP packet has no metadata. */
const LAST_TOLD = NEST >= 12 ? 'prices' : 'stock';
/** Each job's time limit differs from the next by more than a test may take, so it names the job. */
const LIMIT_STEP_MS = 200_000;

let chain: Awaited<ReturnType<typeof startChain>>;
let seen: Sighting[];
let direct: (sighting: Sighting) => void;

beforeAll(async () => {
  chain = await startChain((sighting) => {
    seen.push(sighting);
    direct(sighting);
  });
  return chain.stop;
}, 240_000);

beforeEach(({ onTestFailed }) => {
  onTestFailed(() => console.log(chain.output()));
  seen = [];
  direct = ({ response }) => response.end('go');
});

const seenAt = (hop: string, job?: number) =>
  seen.filter((it) => it.hop === hop && (job === undefined || it.job === job));

async function total(service: string, figure: (snapshot: any) => number) {
  return (await chain.snapshotsOf(service)).reduce((sum, it) => sum + figure(it), 0);
}

describe(`a chain of Express, Fastify, gRPC and TCP on Nest ${NEST}`, { timeout: 150_000 }, () => {
  it('runs on that Nest in every process', () => {
    expect(new Set(chain.versions)).toEqual(new Set([NEST]));
  });

  it('ends the work at its far end when the time is up, and blames no server', async () => {
    direct = ({ hop, response }) => hop === LAST_TOLD || response.end('go');
    // The caller stays, so only the deadline can end it. A slow machine needs a longer one to get that far.
    for (let limitMs = 400; seenAt(LAST_TOLD).length === 0; limitMs *= 2) {
      const response = await chain.send(limitMs, { headers: { [TIMEOUT]: String(limitMs) } });
      expect(response.status).toBe(500);
    }
    await vi.waitUntil(() => seenAt(LAST_TOLD).every(({ response }) => response.closed), WAIT);
    for (const service of [...HOPS, 'witness']) {
      const servers = (await chain.snapshotsOf(service)).flatMap((it) => it.servers);
      expect(
        servers.filter(({ failures }) => failures > 0),
        service,
      ).toEqual([]);
    }
  });

  it("gives no request another's header, lane or deadline, among retries, hedges and held calls", async () => {
    // The periods share no factor, so that every trait meets every other.
    const jobs = Array.from({ length: 120 }, (_, job) => ({
      job,
      id: job % 4 === 3 ? undefined : `request-${job}`,
      lane: [undefined, 'canary', `dev-${job}`][job % 3],
      limitMs: job % 5 === 4 ? undefined : (job + 1) * LIMIT_STEP_MS,
      trouble: [
        'fail orders',
        'fail stock',
        'fail prices',
        'stall orders',
        'stall stock',
        'stall prices',
        'hold edge',
        'hold edge',
        'leave stock',
        '',
        '',
      ][job % 11]!.split(' '),
      leaving: new AbortController(),
    }));

    direct = ({ job, hop, server, response }) => {
      const { trouble, leaving } = jobs[job]!;
      const [first, second] = seenAt(hop, job);
      const order = trouble[1] === hop && trouble[0];
      if (hop === 'silent') return;
      if (order === 'leave') return leaving.abort();
      // A stalled server goes on once the hedge has come, or would have.
      if (order === 'stall' && !second && !server.endsWith('canary'))
        return void setTimeout(() => response.end('go'), 3000).unref();
      if (order === 'stall' && first!.response !== response) first!.response.end('go');
      response.end(order === 'hold' || (order === 'fail' && !second) ? order : 'go');
    };

    const waiting = [...jobs];
    const statuses = new Map<number, unknown>();
    const sendInTurn = async () => {
      for (let next; (next = waiting.shift());) {
        const { job, id, lane, limitMs, leaving } = next;
        const given = {
          'x-request-id': id,
          'x-staff': lane,
          [TIMEOUT]: limitMs,
          'x-lane': 'forged',
        };
        const headers = Object.entries(given).flatMap(([name, it]) =>
          it ? [[name, String(it)]] : [],
        );
        const sending = chain.send(job, { headers, signal: leaving.signal });
        statuses.set(
          job,
          await sending.then(
            async (it) => (await it.text(), it.status),
            ({ name }) => name,
          ),
        );
      }
    };
    await Promise.all(Array.from({ length: 24 }, sendInTurn));

    const drawn = new Set();
    for (const { job, id, lane: asked, limitMs, trouble } of jobs) {
      const hasLeft = trouble[0] === 'leave';
      const lane = asked ?? seenAt('edge', job)[0]!.headers['x-lane'];
      if (!asked) drawn.add(lane);
      expect(statuses.get(job), `job ${job}`).toBe(hasLeft ? 'AbortError' : 200);
      expect(seenAt('prices', job).length > 0, `job ${job}`).toBe(!hasLeft);
      if (hasLeft)
        await vi.waitUntil(() => seenAt('stock', job).every((it) => it.response.closed), WAIT);

      for (const { hop, server, headers } of seen.filter((it) => it.job === job)) {
        const where = `job ${job} on ${server}, ${hop}`;
        const isTold = hop !== 'prices' || LAST_TOLD === 'prices';
        expect([headers['x-request-id'], headers['x-lane']], where).toEqual(
          isTold ? [id, lane] : [undefined, undefined],
        );
        // A retry or a hedge may leave the canary's lane, but no call may enter it.
        if (server === 'orders-canary') expect(lane, where).toBe('canary');
        // Those calls have a shorter limit of their own.
        if (hop === 'silent') continue;
        // gRPC rounds a long limit up a little.
        const told =
          headers[TIMEOUT] &&
          Math.ceil((Number(headers[TIMEOUT]) - 2000) / LIMIT_STEP_MS) * LIMIT_STEP_MS;
        expect(told, where).toBe(isTold ? limitMs : undefined);
      }
    }

    expect(seen.map(({ server }) => server)).toContain('orders-canary');
    expect(drawn).toEqual(new Set(['stable', 'canary']));
    expect(await total('gated', ({ counts }) => counts.held)).toBeGreaterThan(0);
    for (const service of HOPS.slice(1)) {
      expect(await total(service, ({ counts }) => counts.retries), service).toBeGreaterThan(0);
      expect(await total(service, ({ counts }) => counts.hedges), service).toBeGreaterThan(0);
    }
  });
});
