import type { Metadata } from '../../../core/src/door';
import { flagOf, metadataOf, metadataWith, numberOf, type RecordFormat } from '../records';
import type { Instance } from '../registry';
import { CLUSTER_NAME, type NacosConfig } from './nacos-options';

const DEFAULT_CLUSTER = 'DEFAULT';
const DEFAULT_BEAT_INTERVAL_MS = 5000;
const BEAT_INTERVAL_KEY = 'preserved.heart.beat.interval';

/** Keeps a wrong interval, in metadata or from a server, from turning beats into a flood. */
const MIN_BEAT_INTERVAL_MS = 100;

export interface NacosService {
  readonly namespaceId: string;
  readonly groupName: string;
  readonly serviceName: string;
}

/** Nacos has no instance ids: these fields are what tells records apart. */
export interface NacosKey extends NacosService {
  readonly clusterName: string;
  readonly ip: string;
  readonly port: number;
}

export interface NacosRecord {
  readonly key: NacosKey;
  readonly weight: number;
  readonly metadata: Metadata;
}

/** Like the Java client, it takes only hosts that are healthy, enabled and of some weight. */
export function nacosFormat(clusters: readonly string[]): RecordFormat {
  return {
    nameOf: (host) => host.instanceId || host.ip,
    withdrawnAt: (host) => ({ host: host.ip, port: numberOf(host.port) }),
    read(host) {
      const weight = numberOf(host.weight);
      const resting = flagOf(host.healthy) === false || flagOf(host.enabled) === false;
      if (resting || weight === 0) return undefined;
      const cluster = host.clusterName || DEFAULT_CLUSTER;
      // The server was asked for these clusters only, but r-nacos lists them all.
      if (clusters.length > 0 && !clusters.some((name) => name === cluster)) return undefined;
      const metadata = metadataOf(host.metadata);
      return {
        host: host.ip,
        port: numberOf(host.port),
        secure: flagOf(metadata.secure),
        zone: metadata.zone || cluster,
        weight,
        metadata: { ...metadata, 'nacos.cluster': cluster },
      };
    },
  };
}

export function nacosRecord(
  service: NacosService,
  { server }: Instance,
  { cluster, ttlMs }: Pick<NacosConfig, 'cluster' | 'ttlMs'>,
): NacosRecord {
  // `NacosRule` takes an app's zone for its cluster, so that is where its peers look for it.
  const zone = server.zone && CLUSTER_NAME.test(server.zone) ? server.zone : DEFAULT_CLUSTER;
  return {
    key: { ...service, clusterName: cluster ?? zone, ip: server.host, port: server.port },
    weight: server.weight,
    metadata: { ...timersFor(ttlMs), ...metadataWith(server, ['secure', 'zone']) },
  };
}

/** The record's own interval, else the one that the server asks for, else the usual one. */
export function beatIntervalMs({ metadata }: NacosRecord, asked?: unknown): number {
  const intervalMs = [numberOf(metadata[BEAT_INTERVAL_KEY]), asked].find(
    (value): value is number => typeof value === 'number' && value > 0,
  );
  return Math.max(MIN_BEAT_INTERVAL_MS, intervalMs ?? DEFAULT_BEAT_INTERVAL_MS);
}

/** In the proportions of Nacos's own 5, 15 and 30 s. */
function timersFor(ttlMs: number | undefined): Metadata {
  if (ttlMs === undefined) return {};
  return {
    [BEAT_INTERVAL_KEY]: String(Math.round(ttlMs / 3)),
    'preserved.heart.beat.timeout': String(Math.round(ttlMs)),
    'preserved.ip.delete.timeout': String(Math.round(ttlMs * 2)),
  };
}
