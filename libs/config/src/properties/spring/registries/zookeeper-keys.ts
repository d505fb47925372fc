import {
  addressIn,
  duration,
  from,
  host,
  instanceId,
  port,
  type RegistryKeys,
} from './registry-keys';

const PREFIX = 'spring.cloud.zookeeper';

export const ZOOKEEPER: RegistryKeys = {
  kind: 'zookeeper',
  title: 'ZooKeeper',
  prefix: PREFIX,
  addressKey: 'connect-string',
  address: addressIn([`${PREFIX}.connect-string`], (text, keys) => {
    const [hosts, chroot = ''] = text.split(/\/(.*)/s);
    const root = keys.text(`${PREFIX}.discovery.root`) ?? 'services';
    return { hosts, layout: 'curator', root: `/${chroot}/${root}`.replace(/\/+/g, '/') };
  }),
  orderKey: 'discovery.order',
  switches: ['enabled', 'discovery.enabled'],
  registerSwitches: ['discovery.register'],
  options: { ttlMs: from('session-timeout', duration('ms', 1000)) },
  record: {
    id: from('discovery.instance-id', instanceId),
    host: from('discovery.instance-host', host),
    port: from('discovery.instance-ssl-port discovery.instance-port', port),
    secure: from('discovery.instance-ssl-port', () => true),
  },
  metadata: 'discovery.metadata',
  foreign: 'config.*',
  idle: {
    harmless: `connect-string discovery.root discovery.order connection-timeout max-retries
      base-sleep-time-ms max-sleep-ms block-until-connected-wait block-until-connected-unit`,
    lost: {
      'this app registers as UP, once it listens': 'discovery.initial-status=UP',
      'a server is its scheme, address and port': 'discovery.uri-spec={scheme}://{address}:{port}',
      'a service is called by its own name, or given a "serviceId"': 'dependencies.*',
    },
  },
};
