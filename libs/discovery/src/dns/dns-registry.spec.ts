import { type DnsOptions, DnsRegistry, SrvPriorityFilter } from 'nestjs-ribbon/dns';
import { beforeEach, describe, expect, it, onTestFinished, vi } from 'vitest';
import {
  findDnsmasq,
  hostRecord,
  srvRecord,
  startChangingDns,
  startDnsmasq,
} from '../../../../test/support/dnsmasq';
import { FakeClock } from '../../../../test/support/fake-clock';
import { cannotObtain } from '../../../../test/support/real-server';
import { describeRegistry } from '../../../../test/support/registry-conformance';
import { lookup } from '../../../../test/support/stand-ins/stand-in';
import type { Server } from '../../../core/src/servers/server';

const skip = await cannotObtain(findDnsmasq, 'the DNS registry');

const WAIT = { timeout: 20_000, interval: 10 };
const LOCAL = hostRecord('local.test', '127.0.0.1');
const AAAA = 28;

const connect = (dns: { address: string }, options: DnsOptions = {}, clock?: FakeClock) =>
  new DnsRegistry(
    { servers: [dns.address], name: '{service}.test', timeoutMs: 5000, ...options },
    clock,
  );
const idsOf = async (registry: DnsRegistry, warnings?: string[]) =>
  (await registry.getServers('orders', lookup(warnings))).map(({ id }) => id);
const srv = (target: string, port: number, priority?: number, weight?: number) =>
  srvRecord('orders.test', target, port, priority, weight);

describe.skipIf(skip)('on dnsmasq', () => {
  describe('conformance', () => {
    let dns: Awaited<ReturnType<typeof startChangingDns>>;
    const records = new Map<string, string[]>();
    beforeEach(async () => void (dns = await startChangingDns()));

    describeRegistry('DNS', () => ({
      connect: () => connect(dns, { minTtlMs: 50, emptyTtlMs: 50 }),
      carries: ['weight'],
      publish(service, servers) {
        const name = `${service}.test`;
        records.set(
          name,
          servers.map(({ port, weight }) => srvRecord(name, 'local.test', port, 0, weight)),
        );
        return dns.set(LOCAL, ...[...records.values()].flat());
      },
      outage: { begin: () => dns.stop(), end: () => dns.start() },
    }));
  });

  describe('A and AAAA records', () => {
    const records = ['127.0.0.2', '127.0.0.1', '::1'].map((ip) => hostRecord('orders.test', ip));

    it.each([
      [undefined, ['127.0.0.1:80', '127.0.0.2:80', '[::1]:80']],
      [4, ['127.0.0.1:80', '127.0.0.2:80']],
      [6, ['[::1]:80']],
    ] as const)('of family %s get the port, in a steady order', async (family, expected) => {
      const registry = connect(await startDnsmasq(...records), { port: 80, family });
      expect(await idsOf(registry)).toEqual(expected);
      expect(await idsOf(registry)).toEqual(expected);
    });

    it('are found through an alias', async () => {
      const dns = await startDnsmasq(LOCAL, '--cname=orders.test,local.test');
      expect(await idsOf(connect(dns, { port: 80 }))).toEqual(['127.0.0.1:80']);
    });

    it('serve as IPv4 alone where AAAA queries fail, but never the other way round', async () => {
      const dns = await startChangingDns(...records);
      const registry = connect(dns, { port: 80, timeoutMs: 500 });
      // The type follows the name, which starts after the 12-byte header and ends in a zero.
      const typeOf = (query: Buffer) => query.readUInt16BE(query.indexOf(0, 12) + 1);
      const warnings: string[] = [];
      dns.drops = (query) => typeOf(query) === AAAA;
      expect(await idsOf(registry, warnings)).toEqual(['127.0.0.1:80', '127.0.0.2:80']);
      expect(warnings).toEqual([expect.stringContaining('Only IPv4 addresses are in use')]);
      dns.drops = (query) => typeOf(query) !== AAAA;
      await expect(idsOf(registry)).rejects.toThrow('no name server answered in time');
    });
  });

  describe('SRV records', () => {
    const weightsOf = async (...records: string[]) =>
      (await connect(await startDnsmasq(LOCAL, ...records)).getServers('orders', lookup())).map(
        ({ weight }) => weight,
      );

    it('give the first priority, with its weights and targets', async () => {
      const records = [srv('local.test', 1, 5, 60), srv('local.test', 2, 10, 1)];
      const servers = await connect(await startDnsmasq(LOCAL, ...records)).getServers(
        'orders',
        lookup(),
      );
      const metadata = { 'dns.target': 'local.test', 'dns.priority': '5' };
      expect(servers).toEqual([
        { id: '127.0.0.1:1', host: '127.0.0.1', port: 1, weight: 60, metadata },
      ]);
    });

    it('of weight 0 share evenly, and get very little beside others', async () => {
      expect(await weightsOf(srv('local.test', 1), srv('local.test', 2))).toEqual([1, 1]);
      expect(await weightsOf(srv('local.test', 1), srv('local.test', 2, 0, 3))).toEqual([0.01, 3]);
    });

    it("divide a target's weight among its addresses", async () => {
      const pair = [hostRecord('pair.test', '127.0.0.2'), hostRecord('pair.test', '127.0.0.3')];
      const records = [srv('local.test', 1, 0, 10), srv('pair.test', 1, 0, 10)];
      expect(await weightsOf(...pair, ...records)).toEqual([10, 5, 5]);
    });

    it('that are bad are skipped with a warning, down to the next priority', async () => {
      const bad = [srv('gone.test', 1), srv('other.invalid', 2), srv('local.test', 0)];
      const dns = await startDnsmasq(LOCAL, ...bad, srv('local.test', 3, 1));
      const warnings: string[] = [];
      expect(await idsOf(connect(dns), warnings)).toEqual(['127.0.0.1:3']);
      expect(warnings.sort()).toEqual([
        'Skipped the SRV target "gone.test": it has no address',
        'Skipped the SRV target "local.test": its port is 0',
        expect.stringMatching(/^Skipped the SRV target "other.invalid": .*EREFUSED/),
      ]);
    });

    it('that are all bad are a failure, not an empty list', async () => {
      const dns = await startDnsmasq(srv('gone.test', 1));
      await expect(idsOf(connect(dns))).rejects.toThrow('no record is a valid server');
    });

    it('with the target "." say that there is no service', async () => {
      expect(await idsOf(connect(await startDnsmasq('--srv-host=orders.test')))).toEqual([]);
    });

    it('give no partial list when the name server falls silent halfway', async () => {
      const late = [hostRecord('late.test', '127.0.0.2'), srv('late.test', 2)];
      const dns = await startChangingDns(LOCAL, srv('local.test', 1), ...late);
      dns.drops = (query) => query.includes('late');
      await expect(idsOf(connect(dns, { timeoutMs: 100 }))).rejects.toThrow('ETIMEOUT');
    });

    it('are all read when they are too many for one datagram', async () => {
      const records = Array.from({ length: 300 }, (_, index) => [
        hostRecord(`pod-${index}.test`, '127.0.0.1'),
        srv(`pod-${index}.test`, 1000 + index),
      ]);
      expect(await idsOf(connect(await startDnsmasq(...records.flat())))).toHaveLength(300);
    });

    it('of later priorities are listed on request, and held back by the filter', async () => {
      const records = [9, 10, 10].map((priority, index) => srv('local.test', index + 1, priority));
      const registry = connect(await startDnsmasq(LOCAL, ...records), { includeBackups: true });
      const servers = await registry.getServers('orders', lookup());
      const filter = new SrvPriorityFilter();
      expect(filter.filter(servers).map(({ port }) => port)).toEqual([1]);
      expect(filter.filter(servers.slice(1)).map(({ port }) => port)).toEqual([2, 3]);
    });
  });

  describe('a watch', () => {
    const at = (ip: string, ttl: number) => hostRecord('orders.test', ip, ttl);

    it.each([
      ['the shortest TTL', { port: 80 }, [at('127.0.0.1', 60), at('::1', 7)], 7000],
      ["an SRV target's TTL", {}, [at('127.0.0.1', 9), srv('orders.test', 80)], 9000],
      ['minTtlMs, for a TTL of 0', { port: 80 }, [at('127.0.0.1', 0)], 1000],
      ['5 s, for a name without records', { port: 80 }, [], 5000],
    ])('looks again after %s', async (_, options, records, afterMs) => {
      const dns = await startChangingDns(...records);
      const clock = new FakeClock();
      const stop = new AbortController();
      const lists: (readonly Server[])[] = [];
      const watching = connect(dns, options, clock).watch('orders', {
        ...lookup(),
        signal: stop.signal,
        update: (servers) => lists.push(servers),
        fail: () => {},
      });
      onTestFinished(() => (stop.abort(), watching.catch(() => {})));
      await vi.waitFor(() => expect(clock.pendingTimers).toBe(1), WAIT);

      await dns.set(at('127.0.0.9', 0), srv('orders.test', 80));
      await clock.advance(afterMs - 1);
      expect([lists.length, clock.pendingTimers]).toEqual([1, 1]);
      await clock.advance(1);
      await vi.waitFor(() => expect(lists[1]).toMatchObject([{ id: '127.0.0.9:80' }]), WAIT);
    });

    it.each([
      [4, (n: number) => `127.0.${n >> 8}.${n & 255}`],
      [6, (n: number) => `::ffff:7f01:${n.toString(16)}`],
    ] as const)('waits out the TTL of over 256 IPv%d records', async (family, addressOf) => {
      const records = Array.from({ length: 300 }, (_, n) => at(addressOf(n + 1), 60));
      const clock = new FakeClock();
      const schedule = vi.spyOn(clock, 'schedule');
      const stop = new AbortController();
      const update = vi.fn();
      const watching = connect(await startDnsmasq(...records), { port: 80, family }, clock).watch(
        'orders',
        { ...lookup(), signal: stop.signal, update, fail: () => {} },
      );
      onTestFinished(() => (stop.abort(), watching.catch(() => {})));
      await vi.waitFor(() => expect(schedule).toHaveBeenCalledOnce(), WAIT);
      expect(update.mock.lastCall![0]).toHaveLength(300);
      expect(schedule.mock.lastCall![0]).toBe(60_000);
    });
  });

  it('tells a dead name server, a refusal and an unknown name apart', async () => {
    const dns = await startDnsmasq();
    expect(await idsOf(connect(dns))).toEqual([]);
    await expect(idsOf(connect(dns, { name: '{service}.invalid' }))).rejects.toThrow(
      'the SRV query for orders.invalid failed: the name server refused to answer (EREFUSED)',
    );
    await dns.kill();
    await expect(idsOf(connect(dns))).rejects.toThrow('no name server could be reached');
  });

  it('asks the next name server when the first is down', async () => {
    const [dead, alive] = [await startDnsmasq(), await startDnsmasq(LOCAL, srv('local.test', 1))];
    await dead.kill();
    const registry = connect(alive, { servers: [dead.address, alive.address] });
    expect(await idsOf(registry)).toEqual(['127.0.0.1:1']);
  });

  it('ends a query that hangs when its signal aborts', async () => {
    const dns = await startChangingDns();
    const stop = new AbortController();
    dns.drops = () => (stop.abort(new Error('closed')), true);
    const registry = connect(dns, { port: 80, timeoutMs: 600_000 });
    const read = registry.getServers('orders', { ...lookup(), signal: stop.signal });
    await expect(read).rejects.toThrow('closed');
  });
});

it('says what it looks up, and where', () => {
  expect(new DnsRegistry().description).toBe('DNS (SRV records of {service})');
  expect(connect({ address: '[::1]:5353' }, { port: 80 }).description).toBe(
    'DNS at [::1]:5353 (A and AAAA records of {service}.test)',
  );
});

it.each([
  [{ prot: 80 }, 'DnsRegistry.prot: unknown option. Did you mean "port"?'],
  [{ port: 0 }, 'DnsRegistry.port: expected a whole number from 1 to 65535'],
  [{ name: '{app}.test' }, 'DnsRegistry.name: expected a DNS name'],
  [{ family: 5 }, 'DnsRegistry.family: expected (4 | 6), got 5'],
  [{ servers: [] }, 'DnsRegistry.servers: must not be empty'],
  [{ servers: ['localhost'] }, 'DnsRegistry.servers.0: expected an IP address'],
  [{ servers: ['::1', '127.0.0.1:0'] }, 'DnsRegistry.servers.1: expected an IP address'],
  [{ servers: ['127.0.0.1:65536'] }, 'DnsRegistry.servers.0: expected an IP address'],
])('refuses the options %j', (options, message) => {
  expect(() => new DnsRegistry(options as never)).toThrow(message);
});
