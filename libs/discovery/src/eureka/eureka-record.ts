import { isIP, isIPv6 } from 'node:net';
import { isRecord } from '../../../base/src/door';
import {
  type Fields,
  fieldsOf,
  flagOf,
  metadataOf,
  metadataWith,
  numberOf,
  type RecordFormat,
  weightIn,
} from '../records';
import type { Instance } from '../registry';
import type { EurekaOptions } from './eureka-options';

/** Eureka ignores an instance that calls itself OUT_OF_SERVICE, which is an operator's word. */
const DRAINED = 'DOWN';

/** Spring takes a weight of 0 for 1, so the status must say it too. */
export function statusOf({ weight }: Instance['server']): string {
  return weight === 0 ? DRAINED : 'UP';
}

/** The instances in a reply about one application or several. Nothing if it is neither. */
export function instancesIn(body: unknown): unknown[] | undefined {
  const { application, applications } = fieldsOf(body);
  if (!isRecord(application) && !isRecord(applications)) return undefined;
  return listOf(application ?? fieldsOf(applications).application).flatMap((app) =>
    listOf(fieldsOf(app).instance),
  );
}

export function eurekaFormat({
  preferIpAddress,
  approximateZoneFromHostname,
}: Pick<EurekaOptions, 'preferIpAddress' | 'approximateZoneFromHostname'>): RecordFormat {
  const addressOf = (record: Fields): object => {
    const hostName = withoutPort(record.hostName);
    const host = preferIpAddress ? record.ipAddr || hostName : hostName || record.ipAddr;
    return { host, ...portOf(record) };
  };
  return {
    withdrawnAt: addressOf,
    nameOf: (record) => record.instanceId ?? record.hostName,
    read(record) {
      if (typeof record.status !== 'string') throw new TypeError('it has no status');
      const { '@class': _javaType, ...metadata } = metadataOf(record.metadata);
      const isDrained = record.status === DRAINED && weightIn(metadata) === 0;
      if (record.status !== 'UP' && !isDrained) return undefined;
      const domain = approximateZoneFromHostname && domainOf(withoutPort(record.hostName));
      return {
        ...addressOf(record),
        zone: metadata.zone || domain || amazonZoneOf(record),
        weight: weightIn(metadata),
        metadata,
      };
    },
  };
}

/** What Eureka is sent to register an instance. */
export function eurekaRecord(
  { service, id, server, vipAddress = service }: Instance,
  lease: { readonly ttlMs: number; readonly renewIntervalMs: number; readonly version: number },
): object {
  const { host, port, secure = false } = server;
  return {
    instanceId: id,
    app: service.toUpperCase(),
    // Spring puts it into a URL as it stands.
    hostName: isIPv6(host) ? `[${host}]` : host,
    ipAddr: host,
    status: statusOf(server),
    // Spring finds a service by these, not by `app`.
    vipAddress,
    secureVipAddress: vipAddress,
    port: { $: port, '@enabled': String(!secure) },
    securePort: { $: secure ? port : 443, '@enabled': String(secure) },
    dataCenterInfo: {
      '@class': 'com.netflix.appinfo.InstanceInfo$DefaultDataCenterInfo',
      name: 'MyOwn',
    },
    leaseInfo: {
      renewalIntervalInSecs: Math.ceil(lease.renewIntervalMs / 1000),
      durationInSecs: Math.ceil(lease.ttlMs / 1000),
    },
    metadata: metadataWith(server, ['zone', 'weight']),
    lastDirtyTimestamp: String(lease.version),
  };
}

/** Old servers write a list of one as the item itself. */
function listOf(value: unknown): unknown[] {
  return [value ?? []].flat();
}

/** As in Spring, the secure port wins where both are enabled. */
function portOf(record: Fields): { port: unknown; secure: boolean } {
  const [plain, secure] = [fieldsOf(record.port), fieldsOf(record.securePort)];
  if (flagOf(secure['@enabled'])) return { port: numberOf(secure.$), secure: true };
  if (flagOf(plain['@enabled']) === false) throw new TypeError('neither of its ports is enabled');
  return { port: numberOf(plain.$), secure: false };
}

/** Some clients register `host:port` as their host name, to be unique on an old server. */
function withoutPort(hostName: unknown): unknown {
  return typeof hostName === 'string' ? hostName.replace(/^([^:]+):\d+$/, '$1') : hostName;
}

function domainOf(hostName: unknown): string | undefined {
  if (typeof hostName !== 'string' || isIP(hostName)) return undefined;
  return /^[^.:]*\.(.+)$/.exec(hostName)?.[1];
}

function amazonZoneOf(record: Fields): unknown {
  return metadataOf(fieldsOf(record.dataCenterInfo).metadata)['availability-zone'];
}
