// Makes the calls of a world in virtual time, and records what became of each.
import { VirtualClock } from '../../../../tools/virtual-clock';
import { seededRandom } from '../support/numbers';
import type { PlannedCall } from './calls';
import type { Contender } from './contenders';
import { EventLoop } from './event-loop';
import { Fleet, type Servers } from './fleet';
import { type Attempt, Network } from './network';
import type { World } from './world';

/** After the last call has ended, nothing may be held back or out of use for this long. */
const REST_MS = 120_000;

export interface CallRecord {
  readonly call: PlannedCall;
  /** Whether it got a 2xx. */
  isServed: boolean;
  /** From when it was made. Infinite for a call that never ended. */
  ms: number;
  attempts: readonly Attempt[];
}

export interface Trace {
  readonly records: readonly CallRecord[];
  /** What was still held back or out of use long after the last call. */
  readonly leftovers: readonly string[];
}

/** `seed` draws what is left to the contender's and the faults' chance. */
export async function run(
  world: World,
  calls: readonly PlannedCall[],
  contender: Contender,
  seed: number,
  servers: Servers = new Fleet(world, seededRandom(3 * seed)),
): Promise<Trace> {
  const clock = new VirtualClock();
  const loop = new EventLoop(clock, world.faults);
  const network = new Network(servers, loop);
  const callers = await contender(world, network, seededRandom(3 * seed + 1));
  const records = calls.map((call): CallRecord => ({
    call,
    isServed: false,
    ms: Infinity,
    attempts: [],
  }));
  /** For each series, the call that is open and those that wait for it. */
  const queues: CallRecord[][] = [];
  let open = calls.length;

  function start(record: CallRecord, queue?: CallRecord[]): void {
    const startedAt = clock.now();
    callers.call(record.call, (isServed) => {
      open--;
      record.isServed = isServed;
      record.ms = clock.now() - startedAt;
      queue?.shift();
      if (queue?.[0]) start(queue[0], queue);
    });
  }

  function arrive(at: number): void {
    const record = records[at];
    if (!record) return;
    const { atMs, series } = record.call;
    clock.schedule(atMs - clock.now(), () => {
      arrive(at + 1);
      loop.receive(0, () => {
        const queue = series === undefined ? undefined : (queues[series] ??= []);
        if (!queue || queue.push(record) === 1) start(record, queue);
      });
    });
  }

  const advance = (ms: number): Promise<void> => clock.runUntil(clock.now() + ms, callers.settle);
  arrive(0);
  // A queue may take long to drain. What is still open after as long again is lost.
  const timeoutMs = Math.max(0, ...world.routes.map((it) => it.timeoutMs).filter(Number.isFinite));
  const giveUpAt = 2 * world.durationMs + 4 * timeoutMs;
  const isBusy = (): boolean => open > 0 && clock.now() < giveUpAt;
  while (isBusy()) await advance(1000);
  const rest = (): Promise<void> => advance(REST_MS + 5 * timeoutMs);
  let openBefore = open;
  await rest();
  const ended = records.map((it) => ({ ...it, attempts: network.attempts[it.call.id] ?? [] }));
  // While a queue is still draining, the cause of a server's being out has not ended.
  while (open < openBefore) {
    openBefore = open;
    await rest();
  }
  const leftovers = callers.leftovers?.() ?? [];
  await callers.close?.();
  return { records: ended, leftovers };
}
