import { createServer, type Instance, ServiceRegistration } from 'nestjs-ribbon';
import { describe, expect, it, vi } from 'vitest';
import { startApp } from '../../../test/support/app';
import { FakeClock } from '../../../test/support/fake-clock';
import { MemoryRegistry } from './memory-registry';

/** An app in a registry that refuses weights over 10, and wants a heartbeat every second. */
async function startProvider() {
  const clock = new FakeClock();
  const memory = new MemoryRegistry();
  const beats: number[] = [];
  const limit = { weight: 10 };
  const register = vi.fn(async (instance: Instance) => {
    if (instance.server.weight > limit.weight) throw new Error('too heavy');
    const lease = await memory.register(instance);
    return { ...lease, renew: (signal) => (beats.push(clock.now()), lease.renew(signal)) };
  });
  const { app, events } = await startApp({
    clock,
    random: () => 0,
    registry: { description: 'ours', getServers: async () => [], register },
    register: { service: 'orders', host: '127.0.0.1', port: 80, weight: 2, drainMs: 0 },
  });
  const registration = app.get(ServiceRegistration);
  await registration.register();
  const weights = async () => (await memory.getServers('orders')).map(({ weight }) => weight);
  events.length = 0;
  registration.update({ weight: 11 });
  return { clock, memory, beats, limit, events, registration, weights };
}

describe('an update that the registry refuses', () => {
  it('is reported once, while the last record stays and is renewed in time', async () => {
    const { clock, beats, events, registration, weights } = await startProvider();
    await clock.advance(60_000);
    expect([registration.state, await weights()]).toEqual(['registered', [2]]);
    const gaps = [...beats, 60_000].map((at, index) => at - (beats[index - 1] ?? 0));
    expect(Math.max(...gaps)).toBe(1000);
    expect(events).toMatchObject([
      {
        state: 'registered',
        reason: 'ours did not take the update, so the last record stays: too heavy',
      },
    ]);
  });

  it('does not keep the last record from being written again', async () => {
    const { clock, memory, registration, weights } = await startProvider();
    await clock.advance(0);
    memory.setServers('orders', [createServer({ host: 'other', port: 1, weight: 7 })]);
    await clock.advance(1000);
    expect(await weights()).toEqual([7, 2]);
    await registration.deregister();
    await registration.register();
    expect([registration.state, await weights()]).toEqual(['registered', [7, 2]]);
  });

  it('is taken once the registry will have it, and gives way at once to a better one', async () => {
    const { clock, limit, events, registration, weights } = await startProvider();
    await clock.advance(5000);
    limit.weight = 11;
    await clock.advance(1000);
    expect([await weights(), events.at(-1)]).toMatchObject([[11], { reason: undefined }]);
    registration.update({ weight: 12 });
    await clock.advance(0);
    registration.update({ weight: 3 });
    await clock.advance(0);
    expect(await weights()).toEqual([3]);
  });
});
