import { describe, expect, it, onTestFinished, vi } from 'vitest';
import type { LoadBalancerEvent } from '../../libs/core/src/reporting/events';
import { LoadBalancer } from '../../libs/core/src/balancer/load-balancer';
import { createServer, type Server } from '../../libs/core/src/servers/server';
import { systemClock } from '../../libs/base/src/time/clock';
import { RegistrationLoop } from '../../libs/discovery/src/registration-loop';
import type { Registry } from '../../libs/discovery/src/registry';
import { RegistryServerList } from '../../libs/discovery/src/registry-server-list';
import { RegistryWatchUpdater } from '../../libs/discovery/src/registry-watch-updater';

/** One kind of registry with a running server, as the conformance suite drives it. */
export interface RegistryHarness {
  /** A new client, with short TTLs where it has any. */
  connect(): Registry;
  /** What a record has room for, besides host and port. */
  carries: readonly ('zone' | 'weight' | 'secure' | 'metadata')[];
  /** For a read-only registry: sets a service's servers from outside. */
  publish?(service: string, servers: readonly Server[]): Promise<void>;
  /** The registry's name for a test's service, if not the same. */
  nameOf?(service: string): string;
  /** Stops the server abruptly, and starts it again on the same address, with or without its data. */
  outage?: { begin(): Promise<void>; end(): Promise<void> };
}

const WAIT = { timeout: 25_000, interval: 20 };
const at = (port: number, rest = {}) => createServer({ host: '127.0.0.1', port, ...rest });
let services = 0;

/** What every registry must do. `harness` is asked within each test, so a hook may set it up. */
export function describeRegistry(title: string, harness: () => RegistryHarness, skip = false) {
  const newName = (suffix = '') => `conformance-${process.pid}-${services}${suffix}`;
  const nameOf = (service: string) => harness().nameOf?.(service) ?? service;

  function connect() {
    const registry = harness().connect();
    onTestFinished(() => registry.close?.());
    return registry;
  }

  /** Returns a function that makes the given servers those of the service. */
  function provider(service: string) {
    const registry = connect();
    const loops = new Map<string, RegistrationLoop>();
    onTestFinished(() => Promise.allSettled([...loops.values()].map((l) => l.stop())).then());
    return async (...servers: Server[]) => {
      if (harness().publish) return harness().publish!(nameOf(service), servers);
      for (const [id, loop] of loops) {
        if (!servers.some((server) => server.id === id) && loops.delete(id)) await loop.stop();
      }
      for (const server of servers) {
        const instance = { service: nameOf(service), id: `${service}-${server.port}`, server };
        if (loops.has(server.id)) loops.get(server.id)!.update(instance);
        else
          loops.set(
            server.id,
            new RegistrationLoop(
              registry as never,
              instance,
              { clock: systemClock, random: Math.random },
              () => {},
            ),
          );
        void loops.get(server.id)!.start();
      }
    };
  }

  function consumer(service: string, registry = connect()) {
    const events: LoadBalancerEvent[] = [];
    const serverList = new RegistryServerList(registry, nameOf(service));
    // Where there is a watch, polling must not be what makes a test pass.
    const updater = new RegistryWatchUpdater(serverList, {
      intervalMs: registry.watch ? 600_000 : 100,
    });
    const onEvent = (event: LoadBalancerEvent) => events.push(event);
    const balancer = new LoadBalancer({ name: service, serverList, updater, onEvent }).start();
    onTestFinished(() => balancer.close());
    const ports = () => balancer.getAllServers().map(({ port }) => port);
    const sees = (...expected: number[]) =>
      vi.waitFor(() => expect(ports().sort((a, b) => a - b)).toEqual(expected), WAIT);
    return { balancer, events, ports, sees };
  }

  const lookup = () => ({ signal: AbortSignal.timeout(WAIT.timeout), warn: () => {} });

  describe.skipIf(skip)(`${title} as a registry`, { timeout: 300_000 }, () => {
    it('has no servers for an unknown service', async () => {
      services++;
      expect(await connect().getServers(nameOf(newName()), lookup())).toEqual([]);
    });

    it('follows servers that join and leave', async () => {
      services++;
      const publish = provider(newName());
      const { sees } = consumer(newName());
      await publish(at(7001));
      await sees(7001);
      await publish(at(7001), at(7002));
      await sees(7001, 7002);
      await publish(at(7002));
      await sees(7002);
      await publish();
      await sees();
    });

    it('carries what its records have room for, and changes to it', async () => {
      services++;
      const publish = provider(newName());
      const { balancer } = consumer(newName());
      for (const fields of [
        { zone: 'east', weight: 3, secure: true, metadata: { version: 'v2', note: 'ü & "x"=1' } },
        { zone: 'west', weight: 5, secure: true, metadata: { version: 'v3', note: 'plain' } },
      ]) {
        await publish(at(7001, fields));
        const carried = Object.fromEntries(harness().carries.map((key) => [key, fields[key]]));
        const expected = [{ host: '127.0.0.1', port: 7001, ...carried }];
        await vi.waitFor(() => expect(balancer.getAllServers()).toMatchObject(expected), WAIT);
      }
    });

    it('gives no calls to a server whose weight is 0, and does when it has risen', async (context) => {
      if (harness().publish) return context.skip();
      services++;
      const publish = provider(newName());
      const { balancer } = consumer(newName());
      const serving = () => balancer.getReachableServers().map(({ port }) => port);
      for (const weight of [1, 0, 1]) {
        await publish(at(7001, { weight }));
        await vi.waitFor(() => expect(serving()).toEqual(weight ? [7001] : []), WAIT);
      }
    });

    it('keeps apart services whose names begin alike', async () => {
      services++;
      await provider(newName('-v2'))(at(7002));
      await consumer(newName('-v2')).sees(7002);
      await provider(newName())(at(7001));
      await consumer(newName()).sees(7001);
    });

    it('rejects a read whose signal has aborted', async () => {
      const signal = AbortSignal.abort();
      const read = connect().getServers(nameOf(newName()), { signal, warn: () => {} });
      await expect(read).rejects.toThrow();
    });

    it('works again after it is closed', async () => {
      services++;
      await provider(newName())(at(7001));
      const registry = connect();
      const first = consumer(newName(), registry);
      await first.sees(7001);
      first.balancer.close();
      await registry.close?.();
      await consumer(newName(), registry).sees(7001);
    });

    it('keeps the last list through an outage, and follows again after it', async (context) => {
      const { outage } = harness();
      if (!outage) return context.skip();
      services++;
      const publish = provider(newName());
      const { events, ports, sees } = consumer(newName());
      // After a slow restart, Kubernetes is not asked again for up to a minute.
      const patiently = { ...WAIT, timeout: 70_000 };
      const saw = (type: string) =>
        vi.waitFor(() => expect(events.map((event) => event.type)).toContain(type), patiently);
      await publish(at(7001));
      await sees(7001);

      await outage.begin();
      try {
        await saw('list-failed');
        expect(ports()).toEqual([7001]);
      } finally {
        await outage.end();
      }
      await saw('list-recovered');
      expect(ports()).toEqual([7001]);
      await publish(at(7001), at(7002));
      await sees(7001, 7002);
    });
  });
}
