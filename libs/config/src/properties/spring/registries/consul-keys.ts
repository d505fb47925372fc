import { readBoolean, splitList } from '../../../../../base/src/door';
import { withPort } from '../../../registries/registry-url';
import {
  addressIn,
  duration,
  from,
  fromAll,
  hostOrIp,
  instanceId,
  needed,
  port,
  type RegistryKeys,
  serviceName,
} from './registry-keys';

const PREFIX = 'spring.cloud.consul';

/** Spring makes names and ids fit for DNS. */
const spell = (name: string): string => name.replace(/[^\p{L}\d]+/gu, '-');

export const CONSUL: RegistryKeys = {
  kind: 'consul',
  title: 'Consul',
  prefix: PREFIX,
  addressKey: 'host',
  address: addressIn([`${PREFIX}.host`], (host, keys) => {
    const scheme = host.includes('://') ? '' : `${keys.text(`${PREFIX}.scheme`) ?? 'http'}://`;
    const origin = withPort(scheme + host, keys.value(`${PREFIX}.port`, port) ?? 8500);
    return { url: origin + (keys.text(`${PREFIX}.path`)?.replace(/^\/?/, '/') ?? '') };
  }),
  zone: (keys) => keys.optional(`${PREFIX}.discovery.instance-zone`),
  orderKey: 'discovery.order',
  switches: ['enabled', 'discovery.enabled'],
  registerSwitches: ['discovery.register', 'service-registry.enabled'],
  options: {
    token: needed('discovery.acl-token /consul.token token'),
    tags: needed('discovery.default-query-tag', splitList),
    registerTags: { ...from('discovery.tags', splitList), onFault: 'keep' },
    passingOnly: from('discovery.query-passing', readBoolean),
    allowStale: from('discovery.consistency-mode', (mode) => /^stale$/i.test(mode)),
    ttlMs: fromAll(
      'discovery.heartbeat.ttl discovery.heartbeat.ttl-value discovery.heartbeat.ttl-unit',
      (ttl, value = '30', unit = 's') => duration('s', 1000)(ttl ?? value + unit),
    ),
  },
  byService: {
    tags: ['discovery.server-list-query-tags', splitList],
    datacenter: ['discovery.datacenters', (name) => name || undefined],
  },
  spell,
  record: {
    service: from('discovery.service-name', (name) => serviceName(spell(name))),
    id: from('discovery.instance-id', (id) => instanceId(spell(id))),
    host: fromAll('discovery.hostname discovery.ip-address discovery.prefer-ip-address', hostOrIp),
    port: from('discovery.port', port),
    secure: from('discovery.scheme', (scheme) => /^https$/i.test(scheme)),
  },
  metadata: 'discovery.metadata',
  foreign: 'config.* retry.* binder.* ribbon.*',
  idle: {
    harmless: `host port scheme path discovery.instance-zone discovery.heartbeat.*
      discovery.health-check-path discovery.health-check-url discovery.health-check-interval
      discovery.health-check-timeout discovery.health-check-critical-timeout discovery.order
      discovery.health-check-headers.* discovery.health-check-tls-skip-verify discovery.fail-fast
      discovery.register-health-check discovery.catalog-services-watch.* discovery.management.*
      discovery.include-hostname-in-instance-id discovery.lifecycle.*`,
    lost: {
      'this app always removes its record': 'discovery.deregister=true',
      'the zone is the metadata "zone"': 'discovery.default-zone-metadata-name=zone',
      'this app registers an address of its own': 'discovery.prefer-agent-address=false',
      'tags stay tags. Write metadata under "metadata"': 'discovery.tags-as-metadata=false',
      'certificates are the "tls" option of a registry that is given in code': 'tls.*',
    },
  },
};
