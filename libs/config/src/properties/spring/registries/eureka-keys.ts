import { readBoolean, splitList } from '../../../../../base/src/door';
import { squash } from '../../../spelling';
import { setsRefresh, type Translation } from '../client-keys';
import type { SpringKeys } from '../spring-keys';
import {
  type Address,
  duration,
  flag,
  from,
  fromAll,
  hostOrIp,
  instanceId,
  port,
  type RegistryKeys,
  serviceName,
} from './registry-keys';

const SERVICE_URL = 'eureka.client.service-url';
const LEASE = 'instance.lease-expiration-duration-in-seconds';
const NATIVE =
  'service-url.* vip-address registration.enabled should-use-dns should-fetch-registry';
const seconds = duration('s');

/** The zones of this app's region. The first is its own, unless its metadata names another. */
function zonesOf(keys: SpringKeys): string[] {
  const region = keys.text('eureka.client.region') ?? 'us-east-1';
  return splitList(keys.text(`eureka.client.availability-zones.${region}`) ?? '');
}

function zone(keys: SpringKeys): string | undefined {
  const named = keys.optional('eureka.instance.metadata-map.zone') ?? zonesOf(keys)[0];
  return named && squash(named) !== 'defaultzone' ? named : undefined;
}

/** The URLs of the region's zones, own zone first. A zone without any has those of `defaultZone`. */
function address(keys: SpringKeys): Address | undefined {
  const [zones, own] = [zonesOf(keys), zone(keys)];
  const names = [
    ...zones.filter((it) => it === own),
    ...zones,
    ...(zones[0] ? [] : ['defaultZone']),
  ]
    .map((it) => `${SERVICE_URL}.${keys.find(`${SERVICE_URL}.${it}`)?.value ? it : 'defaultZone'}`)
    .filter((name) => keys.find(name)?.value);
  const urls = (): string[] => names.flatMap((name) => splitList(keys.text(name) ?? ''));
  if (!names[0]) return undefined;
  return { property: keys.find(names[0])!, options: () => ({ urls: [...new Set(urls())] }) };
}

export const EUREKA: RegistryKeys = {
  kind: 'eureka',
  title: 'Eureka',
  prefix: 'eureka',
  addressKey: 'client.service-url.defaultZone',
  address,
  zone,
  orderKey: 'client.order',
  switches: ['client.enabled'],
  registerSwitches: ['client.register-with-eureka'],
  options: {
    timeoutMs: fromAll(
      'client.eureka-server-read-timeout-seconds client.eureka-server-connect-timeout-seconds',
      (read = '8', connect = '5') => Math.max(seconds(read), seconds(connect)),
    ),
    ttlMs: from(LEASE, duration('s', 1000)),
    renewIntervalMs: from('instance.lease-renewal-interval-in-seconds', duration('s', 1000)),
    approximateZoneFromHostname: from(
      '/spring.cloud.loadbalancer.eureka.approximate-zone-from-hostname',
      readBoolean,
    ),
  },
  record: {
    service: from('instance.appname', serviceName),
    // Spring's callers look an app up by this name, which does not follow `appname`.
    vipAddress: fromAll(
      'instance.virtual-host-name instance.appname /spring.application.name',
      (vip, appname, name) => vip ?? (appname && name),
    ),
    id: from('instance.instance-id instance.metadata-map.instanceId', instanceId),
    host: fromAll('instance.hostname instance.ip-address instance.prefer-ip-address', hostOrIp),
    port: fromAll(
      'instance.non-secure-port instance.secure-port instance.secure-port-enabled',
      (plain, secure, isSecure) => port(flag(isSecure) ? secure : plain),
    ),
    secure: from('instance.secure-port-enabled', readBoolean),
  },
  metadata: 'instance.metadata-map',
  clientKeys: {
    'eureka.client.fetch-registry': {
      gives: (text): Translation => (flag(text || 'true') ? {} : { registry: 'false' }),
    },
    'eureka.client.registry-fetch-interval-seconds': setsRefresh('s'),
  },
  // The rest is a Eureka server's, or the app's own, as EUREKA_URL is.
  only: `client.* instance.* ${NATIVE}`,
  idle: {
    harmless: `client.service-url.* client.region client.availability-zones.* client.healthcheck.*
      client.fetch-registry client.registry-fetch-interval-seconds client.order client.refresh.*
      client.instance-info-replication-interval-seconds client.disable-delta client.log-delta-diff
      client.initial-instance-info-replication-interval-seconds client.on-demand-update-status-change
      client.eureka-service-url-poll-interval-seconds client.eureka-server-total-connections
      client.eureka-server-total-connections-per-host client.eureka-connection-idle-timeout-seconds
      client.heartbeat-executor.* client.cache-refresh-executor.* client.g-zip-content
      client.webclient.* client.restclient.* client.jersey.* client.should-enforce-registration-at-init
      instance.status-page-url instance.status-page-url-path instance.health-check-url
      instance.health-check-url-path instance.secure-health-check-url instance.home-page-url
      instance.home-page-url-path instance.non-secure-port-enabled instance.app-group-name
      instance.instance-enabled-onit instance.registry.*`,
    lost: {
      'only instances that are UP are called': 'client.filter-only-up-instances=true',
      "the URLs of this app's own zone come first": 'client.prefer-same-zone-eureka=true',
      'this app always removes its record': 'client.should-unregister-on-shutdown=true',
      'this app registers as UP, once it listens': 'instance.initial-status=UP',
      "this app's secure VIP is the same as its VIP": 'instance.secure-virtual-host-name',
      "it is a key of Netflix's own client, which Spring does not read either": NATIVE,
      'the URLs must be listed': 'client.use-dns-for-fetching-service-urls=false',
      'certificates are the "tls" option of a registry that is given in code': 'client.tls.*',
    },
  },
};
