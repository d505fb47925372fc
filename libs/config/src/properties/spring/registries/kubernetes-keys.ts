import { splitList } from '../../../../../base/src/door';
import { ignore } from '../../../no-effect';
import { anyOf } from '../key-pattern';
import type { SpringKeys } from '../spring-keys';
import { type Address, needed, type RegistryKeys } from './registry-keys';

const PREFIX = 'spring.cloud.kubernetes';
const MASTER_URL = `${PREFIX}.client.master-url`;
const asksForDiscovery = anyOf('discovery.* loadbalancer.*', `${PREFIX}.`);

/** As in Spring, the keys count in a pod, which needs no address. */
function address(keys: SpringKeys): Address | undefined {
  const asking = keys.all.find(({ words }) => asksForDiscovery(words))?.property;
  const property = keys.find(MASTER_URL) ?? (process.env.KUBERNETES_SERVICE_HOST && asking);
  if (!asking || !property) return undefined;
  return { property, options: () => ({ url: keys.text(MASTER_URL) }) };
}

function onlyNamespace(text: string): string | undefined {
  const [namespace, ...others] = splitList(text);
  return others.length === 0 ? namespace : ignore('call a service elsewhere as name.namespace');
}

export const KUBERNETES: RegistryKeys = {
  kind: 'kubernetes',
  title: 'Kubernetes',
  prefix: PREFIX,
  addressKey: 'client.master-url',
  address,
  orderKey: 'discovery.order',
  switches: ['enabled', 'discovery.enabled'],
  registerSwitches: [],
  options: {
    namespace: needed('discovery.namespaces client.namespace', onlyNamespace),
    port: needed('discovery.primary-port-name loadbalancer.port-name'),
    token: needed('client.oauth-token'),
  },
  record: {},
  foreign: 'config.* secrets.* reload.* leader.*',
  idle: {
    harmless: `client.master-url discovery.register discovery.order discovery.wait-cache-ready
      discovery.cache-loading-timeout-seconds discovery.use-endpoint-slices loadbalancer.enabled
      discovery.catalog-services-watch.* loadbalancer.cluster-domain`,
    lost: {
      'call a service elsewhere as name.namespace': 'discovery.all-namespaces=false',
      'name the labels, as in ribbon.registry=kubernetes://?podLabels=track':
        'discovery.metadata.add-pod-labels=false',
      'only pods that are ready are called': 'discovery.include-not-ready-addresses=false',
      'calls go to the pods. To call a Service itself, list it in "passthrough"':
        'loadbalancer.mode=POD',
    },
  },
};
