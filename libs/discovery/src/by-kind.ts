import { ConsulRegistry } from './consul/consul-registry';
import { DnsRegistry } from './dns/dns-registry';
import { EtcdRegistry } from './etcd/etcd-registry';
import { EurekaRegistry } from './eureka/eureka-registry';
import { KubernetesRegistry } from './kubernetes/kubernetes-registry';
import { NacosRegistry } from './nacos/nacos-registry';
import type { Registry } from './registry';
import { ZooKeeperRegistry } from './zookeeper/zookeeper-registry';

export type RegistryKind =
  'etcd' | 'zookeeper' | 'eureka' | 'consul' | 'nacos' | 'kubernetes' | 'dns';

/** A registry as data. Its constructor checks the options. */
export interface RegistrySpec {
  readonly kind: RegistryKind;
  readonly options: Readonly<Record<string, unknown>>;
}

/** None of them loads an optional package before it is constructed. */
const REGISTRIES: Readonly<Record<RegistryKind, new (options: never) => Registry>> = {
  etcd: EtcdRegistry,
  zookeeper: ZooKeeperRegistry,
  eureka: EurekaRegistry,
  consul: ConsulRegistry,
  nacos: NacosRegistry,
  kubernetes: KubernetesRegistry,
  dns: DnsRegistry,
};

export function createRegistry({ kind, options }: RegistrySpec): Registry {
  return new REGISTRIES[kind](options as never);
}
