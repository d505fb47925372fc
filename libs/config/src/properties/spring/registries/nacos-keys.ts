import { readBoolean, splitList } from '../../../../../base/src/door';
import { withPort } from '../../../registries/registry-url';
import {
  addressIn,
  duration,
  from,
  host,
  needed,
  port,
  type RegistryKeys,
  serviceName,
  weight,
} from './registry-keys';

const PREFIX = 'spring.cloud.nacos';

export const NACOS: RegistryKeys = {
  kind: 'nacos',
  title: 'Nacos',
  prefix: PREFIX,
  addressKey: 'discovery.server-addr',
  address: addressIn([`${PREFIX}.discovery.server-addr`, `${PREFIX}.server-addr`], (text) => ({
    urls: splitList(text.replaceAll(';', ',')).map((it) =>
      it.includes('/') ? it : withPort(it, 8848),
    ),
  })),
  switches: ['discovery.enabled'],
  registerSwitches: ['discovery.register-enabled'],
  options: {
    username: needed('discovery.username username'),
    password: needed('discovery.password password'),
    namespace: needed('discovery.namespace'),
    group: needed('discovery.group'),
    cluster: from('discovery.cluster-name'),
    contextPath: needed('discovery.context-path'),
    ttlMs: from('discovery.heart-beat-timeout', duration('ms', 1000)),
  },
  record: {
    service: from('discovery.service', serviceName),
    host: from('discovery.ip', host),
    port: from('discovery.port', port),
    secure: from('discovery.secure', readBoolean),
    weight: from('discovery.weight', weight),
  },
  metadata: 'discovery.metadata',
  foreign: 'config.*',
  idle: {
    harmless: `server-addr discovery.server-addr discovery.heart-beat-interval discovery.log-name
      discovery.watch.* discovery.watch-delay discovery.naming-load-cache-at-start
      discovery.failure-tolerance-enabled discovery.graceful-shutdown-wait-time`,
    lost: {
      "this app's record is always ephemeral": 'discovery.ephemeral=true',
      'this app registers as enabled': 'discovery.instance-enabled=true',
      'a registration that fails is tried again': 'discovery.fail-fast=false',
      'there is no address server, and no login by cloud keys':
        'discovery.endpoint discovery.access-key discovery.secret-key',
      'Spring reads it under "discovery" only': 'namespace group',
    },
  },
};
