import { Logger } from '@nestjs/common';
import { ClientFactory, MemoryRegistry } from 'nestjs-ribbon';
import { LoadBalancerHealthIndicator } from 'nestjs-ribbon/terminus';
import { afterEach, describe, expect, it, vi } from 'vitest';
import { startApp } from '../support/app';
import { startListeningApp } from '../support/listening-app';
import { writeFile } from '../support/properties';

afterEach(() => void vi.restoreAllMocks());

const register = { service: 'shop', drainMs: 0 };
const OFF = { RIBBON_REGISTER: 'false' };

describe('ribbon.register=false', () => {
  it.each([
    ['RIBBON_REGISTER', () => OFF],
    ['ribbon.register', () => writeFile('application.properties', 'ribbon.register=false')],
    ['ribbon.register', () => writeFile('application.yml', 'ribbon:\n  register: false')],
  ])('as %s keeps the app out of a registry that it still reads', async (key, source) => {
    const registry = new MemoryRegistry();
    const shared = await startListeningApp({ registry, register });
    await vi.waitFor(() => expect(shared.registration.state).toBe('registered'));
    const log = vi.spyOn(Logger.prototype, 'log');
    const registering = vi.spyOn(registry, 'register');

    const own = await startListeningApp({ registry, register, properties: [source()] });
    expect((await own.axios.get('http://shop/port')).data).toBe(shared.port);
    expect(registering).not.toHaveBeenCalled();
    expect(log).toHaveBeenCalledWith(expect.stringMatching(`not registered, as ${key} .*is false`));
  });

  it('lets code that expects to be registered run, and stay out', async () => {
    const registry = new MemoryRegistry();
    const registering = vi.spyOn(registry, 'register');
    const { registration } = await startListeningApp({ registry, register, properties: [OFF] });
    await registration.deregister();
    registration.update({ weight: 2 });
    await registration.register();
    expect(registration.state).toBe('unregistered');
    expect(registering).not.toHaveBeenCalled();
  });

  it('does not fail the health check', async () => {
    const options = { registry: new MemoryRegistry(), register, properties: [OFF] };
    const { app } = await startApp(options, {}, { providers: [LoadBalancerHealthIndicator] });
    expect(await app.get(LoadBalancerHealthIndicator).isRegistered()).toEqual({
      registration: { status: 'up', state: 'unregistered' },
    });
  });

  it('leaves the app in the zone that "register" gives', async () => {
    const { app } = await startApp({
      register: { ...register, zone: 'east' },
      properties: [OFF],
      clients: { users: { listOfServers: '127.0.0.1:1' } },
    });
    expect((await app.get(ClientFactory).destinationOf('users')).config.zone).toBe('east');
  });

  it("beats Spring's keys, which then need not describe the app", async () => {
    const registry = new MemoryRegistry();
    const options = { registry, springCloud: true, register: true, properties: [OFF] };
    expect((await startListeningApp(options)).registration.instance).toBeUndefined();
  });

  it('is undone by a later true, which switches nothing on by itself', async () => {
    const registry = new MemoryRegistry();
    const properties = [OFF, { 'ribbon.register': true }];
    const { registration } = await startListeningApp({ registry, register, properties });
    await vi.waitFor(() => expect(registration.state).toBe('registered'));
    const without = await startListeningApp({ registry, properties });
    expect(without.registration.instance).toBeUndefined();
  });

  it('stops start-up if it is misspelt, rather than let the app register', async () => {
    const properties = [{ RIBBON_REGISTER: 'flase' }];
    await expect(startApp({ properties })).rejects.toThrow(/RIBBON_REGISTER.*true or false/);
  });

  it('under a service has no effect, and says so', async () => {
    const { events } = await startApp({ properties: [{ 'shop.ribbon.register': false }] });
    expect(events).toMatchObject([{ message: expect.stringContaining('for the whole app') }]);
  });
});
