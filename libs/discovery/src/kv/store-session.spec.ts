import { once } from 'node:events';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { FakeClock } from '../../../../test/support/fake-clock';
import { createServers } from '../../../core/src/servers/server';
import { KVStoreError } from './kv-store';
import type { Line } from './line';
import { StoreSession } from './store-session';

const TTL_MS = 12_000;
const never = () => new Promise<never>(() => {});

function setUp(grantedTtlMs?: number, random = () => 0) {
  const clock = new FakeClock();
  const heartbeat = vi.fn(async () => {});
  const farewell = vi.fn(async () => {});
  const dial = vi.fn(async (line: Line) => ({ line, heartbeat, farewell, grantedTtlMs }));
  const session = new StoreSession(
    { hosts: createServers('a:1,b:1'), ttlMs: TTL_MS },
    dial,
    clock,
    random,
  );
  onTestFinished(() => void session.close());
  const connect = () => session.call(async ({ line }) => line);
  return { clock, heartbeat, farewell, dial, session, connect };
}

describe('StoreSession', () => {
  it('starts nothing before its first use, and shares one connection', async () => {
    const { clock, dial, connect } = setUp();
    expect(clock.pendingTimers).toBe(0);
    await Promise.all([connect(), connect()]);
    expect(dial).toHaveBeenCalledOnce();
  });

  it.each([
    [0, 'a', 100],
    [0.8, 'b', 60],
  ])('takes its first host and its pauses from a random of %d', async (value, host, pauseMs) => {
    const { clock, dial, connect } = setUp(undefined, () => value);
    const line = await connect();
    expect(line.host.host).toBe(host);
    dial.mockRejectedValue(new Error('down'));
    line.drop(new Error('cut'));
    await clock.advance(pauseMs / 2);
    const dialled = dial.mock.calls.length;
    await clock.advance(pauseMs - 1);
    expect(dial).toHaveBeenCalledTimes(dialled);
    await clock.advance(1);
    expect(dial).toHaveBeenCalledTimes(dialled + 2);
  });

  it.each([
    [undefined, 4],
    [2 * TTL_MS, 4],
    [TTL_MS / 2, 8],
  ])('beats four times in the shorter TTL when %s ms are granted', async (granted, beats) => {
    const { clock, heartbeat, connect } = setUp(granted);
    await connect();
    await clock.advance(TTL_MS);
    expect(heartbeat).toHaveBeenCalledTimes(beats);
  });

  it('leaves a silent host for the next before keys can expire, without being asked', async () => {
    const { clock, heartbeat, dial, connect } = setUp();
    const first = await connect();
    heartbeat.mockImplementationOnce(never);
    await clock.advance((TTL_MS * 3) / 4 - 1);
    expect(first.signal.reason.message).toBe(`${first.host.id}: no answer within 4000 ms`);
    expect(dial.mock.calls[1]![0].host).not.toBe(first.host);
    expect(heartbeat).toHaveBeenCalledTimes(2);
  });

  it('backs off during an outage, but not beyond the heartbeat interval', async () => {
    const { clock, dial, connect } = setUp();
    const line = await connect();
    dial.mockRejectedValue(new Error('refused'));
    line.drop('reset');
    await clock.advance(60_000);
    dial.mockClear();
    await clock.advance(60_000);
    const rounds = dial.mock.calls.length / 2;
    expect(rounds).toBeGreaterThanOrEqual(20);
    expect(rounds).toBeLessThanOrEqual(24);
  });

  it('repeats a call once after a lost connection, and never after a refusal', async () => {
    const { session } = setUp();
    const loses = vi.fn(({ line }: { line: Line }) => Promise.reject(line.drop('reset')));
    await expect(session.call(loses)).rejects.toThrow('reset');
    expect(loses).toHaveBeenCalledTimes(2);
    const refused = vi.fn(() => Promise.reject(new Error('no')));
    await expect(session.call(refused)).rejects.toThrow('no');
    expect(refused).toHaveBeenCalledOnce();
  });

  it('tries the next host when one refuses to serve', async () => {
    const { dial, connect } = setUp();
    dial.mockRejectedValueOnce(new KVStoreError('ERR_KV_REFUSED', 'too many requests'));
    expect(await connect()).toBe(dial.mock.calls[1]![0]);
  });

  it('does not take a wrong password to the other hosts', async () => {
    const { dial, connect } = setUp();
    dial.mockRejectedValue(new KVStoreError('ERR_KV_DENIED', 'wrong password'));
    await expect(connect()).rejects.toThrow('wrong password');
    expect(dial).toHaveBeenCalledOnce();
  });

  it('carries many watches without a warning of a leak', async () => {
    const { session } = setUp();
    const warn = vi.spyOn(process, 'emitWarning');
    onTestFinished(() => warn.mockRestore());
    const watches = Array.from({ length: 50 }, () =>
      session.watch(async function* (_, ended) {
        yield 'begun';
        await once(ended.signal, 'abort');
      }),
    );
    await Promise.all(watches.map((watch) => watch.next()));
    expect(warn).not.toHaveBeenCalled();
  });

  it('closes within a second of silence, and leaves no timer', async () => {
    const { clock, farewell, dial, session, connect } = setUp();
    const line = await connect();
    farewell.mockImplementation(never);
    await Promise.all([session.close(), clock.advance(1000)]);
    expect(line.signal.aborted).toBe(true);
    expect(clock.pendingTimers).toBe(0);
    expect(dial).toHaveBeenCalledOnce();
  });
});
