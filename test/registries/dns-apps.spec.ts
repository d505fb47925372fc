import { DnsRegistry, SrvPriorityFilter } from 'nestjs-ribbon/dns';
import { describe, expect, it } from 'vitest';
import { startApp } from '../support/app';
import { startBackend, startBackends } from '../support/backend';
import {
  findDnsmasq,
  hostRecord,
  srvRecord,
  startChangingDns,
  startDnsmasq,
} from '../support/dnsmasq';
import { FakeClock } from '../support/fake-clock';
import { cannotObtain } from '../support/real-server';

const skip = await cannotObtain(findDnsmasq, 'Nest apps on DNS');

describe.skipIf(skip)('a Nest app on dnsmasq', () => {
  it('calls the addresses of a headless service', async () => {
    const { port, address } = await startBackend();
    const dns = await startDnsmasq(hostRecord('orders.shop.test', '127.0.0.1'));
    const registry = new DnsRegistry({ servers: [dns.address], name: '{service}.shop.test', port });
    const { axios } = await startApp({ registry });
    expect((await axios.get('http://orders/')).data).toBe(address);
  });

  it('loses no POST when every server is replaced within the TTL', async () => {
    const [old, fresh] = await Promise.all([startBackends(5), startBackends(5)]);
    const recordsOf = (backends: typeof old) => [
      hostRecord('local.test', '127.0.0.1', 30),
      ...backends.map(({ port }) => srvRecord('orders.test', 'local.test', port)),
    ];
    const dns = await startChangingDns(...recordsOf(old));
    const clock = new FakeClock();
    const registry = new DnsRegistry({ servers: [dns.address], name: '{service}.test' }, clock);
    const { axios } = await startApp({ registry, clock });
    await axios.get('http://orders/', { headers: { connection: 'close' } });
    await Promise.all([dns.set(...recordsOf(fresh)), ...old.map((it) => it.stop())]);

    await Promise.all(Array.from({ length: 20 }, () => axios.post('http://orders/')));
    expect(fresh.flatMap(({ requests }) => requests)).toHaveLength(20);
  });

  it('shares calls by SRV weight, and turns to a backup only when the others are down', async () => {
    const backends = await startBackends(3);
    const [heavy, light, backup] = backends;
    const dns = await startDnsmasq(
      hostRecord('local.test', '127.0.0.1'),
      srvRecord('_http._tcp.orders.test', 'local.test', heavy!.port, 1, 3),
      srvRecord('_http._tcp.orders.test', 'local.test', light!.port, 1, 1),
      srvRecord('_http._tcp.orders.test', 'local.test', backup!.port, 2, 100),
    );
    const name = '_http._tcp.{service}.test';
    const { axios } = await startApp({
      registry: new DnsRegistry({ servers: [dns.address], name, includeBackups: true }),
      defaults: { filter: SrvPriorityFilter, rule: 'WeightedRoundRobinRule' },
    });
    for (let call = 0; call < 40; call++) await axios.get('http://orders/');
    // The rule starts each server at a random point of its turn.
    expect(Math.abs(heavy!.requests.length - 30)).toBeLessThanOrEqual(1);
    expect(backup!.requests).toEqual([]);

    await Promise.all([heavy!.stop(), light!.stop()]);
    expect((await axios.get('http://orders/')).data).toBe(backup!.address);
  });
});

it('a Nest app cannot register in DNS, and is told so at start-up', async () => {
  const registry = new DnsRegistry({ servers: ['127.0.0.1:1'] });
  await expect(startApp({ registry, register: { service: 'orders' } })).rejects.toThrow(
    'DNS at 127.0.0.1:1 (SRV records of {service}) is read-only',
  );
});
