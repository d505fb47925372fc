// Random sequences of calls and connection events, through Nest's own client and through ours.
import { setImmediate as turn } from 'node:timers/promises';
import { Metadata } from '@grpc/grpc-js';
import { ClientProxyFactory, Transport } from '@nestjs/microservices';
import fc from 'fast-check';
import { LoadBalancedClientFactory } from 'nestjs-ribbon/microservices';
import { map, of } from 'rxjs';
import { expect, it, vi } from 'vitest';
import { heard, type Server } from './differential';
import { serverOptions, startCaller, startProvider } from './support';

const { TCP, GRPC } = Transport;
const WAIT = { timeout: 10_000, interval: 1 };
const CALLS = { [TCP]: ['create', 'list', 'emit'], [GRPC]: ['create', 'list', 'import', 'chat'] };
const EVENTS = ['turn', 'turn', 'settle', 'pause', 'resume', 'reset', 'close'];

interface Sent {
  id: string;
  kind: string;
  got?: { values: any[]; error?: unknown };
  /** It was under way when its connection was taken from it, so it may be lost. */
  isExposed?: boolean;
}

/** Plays the steps with a new client, and names each call that was lost, doubled or mixed with another. */
async function faultsOf(transport: Transport, create: () => any, server: Server, steps: string[]) {
  const clients = [create()];
  const sent: Sent[] = [];
  // Both are filled anew for each call.
  const [query, metadata] = [{ id: '' }, new Metadata()];
  const isOver = ({ got }: Sent) => got !== undefined;
  const timesSeen = ({ id }: Sent) => server.seen.filter((it) => it.id === id).length;
  const start = (kind: string, id: string) => {
    const client = clients.at(-1);
    query.id = id;
    metadata.set('id', id);
    if (transport === TCP)
      return kind === 'emit' ? client.emit('created', query) : client.send(kind, query);
    const isUpload = kind === 'import' || kind === 'chat';
    return client.getService('Users')[kind](isUpload ? of(query) : query, metadata);
  };
  const settle = () => {
    server.resume();
    return vi.waitUntil(() => sent.every(isOver), WAIT);
  };
  /** Until a call gets through, the client may not know that its connection is gone. */
  const recover = async () => {
    await settle();
    await vi.waitUntil(async () => !(await heard(start('create', 'probe'))).error, WAIT);
  };
  const expose = (isAtRisk: (call: Sent) => boolean) => {
    for (const call of sent) call.isExposed ||= isAtRisk(call);
  };
  const events = {
    turn: () => turn(),
    settle,
    pause: () => server.pause(),
    resume: () => server.resume(),
    goAway: () => server.goAway(),
    reset() {
      expose((call) => !isOver(call) || timesSeen(call) === 0);
      server.reset();
      return recover();
    },
    close() {
      expose((call) => transport === TCP && call.kind !== 'emit' && !isOver(call));
      clients.at(-1).close();
      clients.push(create());
    },
  };

  server.seen.length = 0;
  for (const [index, step] of steps.entries()) {
    if (step in events) {
      await events[step]();
      continue;
    }
    const call: Sent = { id: `${step} ${index}`, kind: step };
    const idIn = (value) => value?.text.replace('re: ', '');
    sent.push(call);
    void heard(start(step, call.id).pipe(map(idIn))).then((got) => (call.got = got));
  }
  await recover();
  for (const client of clients) client.close();
  // A connection ends only when the server has read all that was on it.
  await vi.waitUntil(() => server.open() === 0, WAIT);

  return sent.flatMap((call) => {
    const { id, kind, got, isExposed } = call;
    const expected = kind === 'emit' ? [undefined] : kind === 'list' ? [id, id] : [id];
    const isWhole = !got!.error && got!.values.length === expected.length && timesSeen(call) > 0;
    const isMixed =
      got!.values.some((value) => value !== expected[0]) ||
      server.seen.some((it) => it.id === id && (it.inMetadata ?? id) !== id);
    const faults = { lost: !isWhole && !isExposed, doubled: timesSeen(call) > 1, mixed: isMixed };
    return Object.keys(faults).flatMap((fault) => (faults[fault] ? `${id} ${fault}` : []));
  });
}

it.each([
  ['TCP', TCP, EVENTS],
  ['gRPC', GRPC, [...EVENTS, 'goAway', 'goAway']],
])(
  'over %s, no call is lost, doubled or mixed up',
  async (_, transport, events) => {
    const server = await startProvider(transport, (query, metadata) => {
      query.inMetadata = metadata?.get('id')[0];
      const answer = { text: query.id };
      return query.id.startsWith('list') ? of(answer, answer) : answer;
    });
    const { app } = await startCaller(transport, [server]);
    const { options } = serverOptions(transport, server.address);
    const { host: _h, port: _p, url: _u, ...shared } = options;
    const channelOptions = {
      'grpc.enable_http_proxy': 0,
      'grpc.use_local_subchannel_pool': 1,
      'grpc.initial_reconnect_backoff_ms': 1,
    };
    const plain = () =>
      ClientProxyFactory.create({ transport, options: { ...options, channelOptions } } as any);
    const balanced = () =>
      app
        .get(LoadBalancedClientFactory)
        .create({ service: 'users', transport, options: shared } as any);
    const step = fc.oneof(fc.constantFrom(...CALLS[transport]), fc.constantFrom(...events));
    await fc.assert(
      fc.asyncProperty(fc.array(step, { minLength: 8, maxLength: 24 }), async (steps) => {
        const ours = await faultsOf(transport, balanced, server, steps);
        // Nest's client has faults of its own, so it is asked only for an excuse.
        if (ours.length === 0) return;
        expect(await faultsOf(transport, plain, server, steps)).toEqual(
          expect.arrayContaining(ours),
        );
      }),
      {
        seed: Number(process.env.SEED ?? 27),
        numRuns: Number(process.env.RUNS ?? 30),
        endOnFailure: true,
      },
    );
  },
  120_000,
);
