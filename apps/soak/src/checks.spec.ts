import { describe, expect, it } from 'vitest';
import { audit } from './audit';
import { meetsBlip } from './blips';
import { checkFlatness } from './chaos/flatness';
import type { CallKind, CallResult, Entry } from './ledger';
import { SeededRandom } from './random';
import type { Check } from './report';

function call(id: number, kind: CallKind, handlers: number, result?: CallResult): Entry[] {
  return [
    ...Array.from({ length: handlers }, () => ({ type: 'handled', id }) as const),
    { type: 'sent', id, kind },
    ...(result ? [{ type: 'ended', id, result } as const] : []),
  ];
}

const broken = (checks: readonly Check[]) => checks.filter((c) => !c.holds).map((c) => c.claim);

const SOUND = [
  call(1, 'get', 3, 'ok'),
  call(2, 'post', 1, 'ok'),
  call(3, 'post', 1, 'failed'),
  call(4, 'stream', 1, 'broken-stream'),
  call(5, 'cancel', 0, 'cancelled'),
].flat();

describe("the soak's audit", () => {
  it('allows retried GETs, failed POSTs, streams that report their break, and cancellations', () => {
    const result = audit(SOUND);
    expect(broken(result.checks)).toEqual([]);
    expect(result).toMatchObject({ calls: 5, posts: 2, postsFailed: 1, repeated: 1 });
  });

  it.each<[string, Entry[], RegExp]>([
    ['a failed PUT', call(9, 'put', 1, 'failed'), /idempotent/],
    ['a POST that ran twice', call(9, 'post', 2, 'ok'), /two handlers/],
    ['an upload that ran twice and failed', call(9, 'upload', 2, 'failed'), /two handlers/],
    [
      'a TCP event that ran twice',
      [...call(8, 'tcp-read', 1, 'ok'), ...call(9, 'tcp-event', 2, 'written')],
      /two handlers/,
    ],
    ['a protocol that never worked', call(9, 'grpc-write', 0, 'failed'), /every protocol/],
    [
      'a POST that was lost unsent',
      [...call(9, 'post', 0), { type: 'ended', id: 9, result: 'failed', neverLeft: true }],
      /never left/,
    ],
    ['a short answer', call(9, 'download', 1, 'wrong-body'), /cut short/],
    ['a short request', [{ type: 'wrong-request-body', id: 2 }], /cut short/],
    ['a call that never ended', call(9, 'get', 1), /ledgers agree/],
    ['an answer that nobody gave', call(9, 'get', 0, 'ok'), /ledgers agree/],
    ['a request that nobody sent', [{ type: 'handled', id: 9 }], /ledgers agree/],
  ])('finds %s', (_, entries, claim) => {
    expect(broken(audit([...SOUND, ...entries]).checks)).toEqual([expect.stringMatching(claim)]);
  });

  it('excuses a failed GET only if a blip fell within it, in a run that has blips', () => {
    const failed = (metBlip: boolean): Entry[] => [
      ...SOUND,
      { type: 'sent', id: 9, kind: 'get' },
      { type: 'ended', id: 9, result: 'failed', metBlip },
    ];
    expect(broken(audit(failed(true), true).checks)).toEqual([]);
    expect(broken(audit(failed(false), true).checks)).toHaveLength(1);
    expect(broken(audit(failed(true)).checks)).toHaveLength(1);
    const spans = [
      [12_000, 12_999],
      [12_000, 13_000],
      [13_399, 13_500],
      [13_400, 14_000],
    ];
    expect(spans.map(([from, until]) => meetsBlip(from, until))).toEqual([
      false,
      true,
      true,
      false,
    ]);
  });

  it('does not pass a run without calls', () => {
    expect(broken(audit([]).checks)).toHaveLength(1);
  });
});

describe("the soak's check for leaks", () => {
  const short = { heapBytes: 30e6, sockets: 8, timers: 20 };

  it.each([
    [{}, []],
    [{ heapBytes: 33e6 }, ['the heap is flat']],
    [{ sockets: 12 }, ['sockets are flat']],
    [{ timers: 24 }, ['timers are flat']],
  ])('judges growth to %o', (growth, claims) => {
    expect(broken(checkFlatness(short, { ...short, ...growth }))).toEqual(claims);
  });
});

describe('SeededRandom', () => {
  const deal = (seed: string) => {
    const cards = new SeededRandom(seed).deal([1, 2, 3, 4, 5, 6]);
    return Array.from({ length: 12 }, () => cards.next().value);
  };

  it('deals every card once a round, in an order that the seed decides', () => {
    expect(new Set(deal('a').slice(0, 6)).size).toBe(6);
    expect(deal('a')).toEqual(deal('a'));
    expect(deal('a')).not.toEqual(deal('b'));
  });
});
