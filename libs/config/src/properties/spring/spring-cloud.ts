import { type Fields, LoadBalancerConfigError } from '../../../../base/src/door';
import type { Registry } from '../../../../discovery/src/door';
import type { RegistryPool } from '../../registries/registry-pool';
import { squash } from '../../spelling';
import { type Document, nameOf, type Property, refuse, type Warn } from '../property';
import type { OwnRecord, Registration } from '../property-layer';
import type { Loaded } from '../sources/load-sources';
import { CLIENT_KEYS, CLIENT_PREFIXES, IDLE_CLIENT_KEYS, SIMPLE } from './client-keys';
import { warnOfIdleKeys } from './idle-keys';
import { anyOf } from './key-pattern';
import { mergeSettings } from './merge-settings';
import { NamedRegistry } from './named-registry';
import { CONSUL } from './registries/consul-keys';
import { EUREKA } from './registries/eureka-keys';
import { KUBERNETES } from './registries/kubernetes-keys';
import { NACOS } from './registries/nacos-keys';
import { type Address, serviceName } from './registries/registry-keys';
import { ZOOKEEPER } from './registries/zookeeper-keys';
import { SpringKeys } from './spring-keys';
import { translate } from './translate';

export const REGISTRIES = [EUREKA, NACOS, CONSUL, ZOOKEEPER, KUBERNETES];

const NAME = 'spring.application.name';
const DISCOVERY = 'spring.cloud.discovery.enabled';
const AUTO_REGISTRATION = 'spring.cloud.service-registry.auto-registration.enabled';

const isOfOtherRegistry = anyOf(`spring.cloud.polaris.address spring.cloud.polaris.discovery.*
  spring.cloud.servicecomb.discovery.* spring.cloud.etcd.* spring.cloud.cloudfoundry.discovery.*
  spring.cloud.aws.cloudmap.* nacos.discovery.server-addr dubbo.registry.address`);

/** What Spring Cloud's keys say, beyond the options of clients. */
export interface SpringCloud {
  /** The sources' documents, in which the keys about clients have become ours. */
  readonly documents: readonly Document[];
  readonly registry?: Registry;
  /** The key that chose the registry, or that switched it off. */
  readonly origin?: Property;
  readonly registryByService?: ReadonlyMap<string, Registry>;
  readonly zone?: string;
  readonly registration: () => Registration;
}

interface Candidate {
  readonly named: NamedRegistry;
  readonly address: Address;
}

/** `rival` names what chooses the registry in place of these keys, if anything does. */
export function readSpringCloud(
  loaded: Loaded,
  options: Fields,
  rival: string | undefined,
  pool: RegistryPool,
  warn: Warn,
): SpringCloud {
  const keys = new SpringKeys(loaded, warn);
  const mentioned = mentionedIn(keys);
  const allOff = keys.is(DISCOVERY, false) ? keys.find(DISCOVERY) : undefined;
  const switchedOff = (named: NamedRegistry): Property | undefined =>
    allOff ?? named.off(named.table.switches);
  const enabled = mentioned.filter((named) => !switchedOff(named));
  const candidates = enabled.flatMap((named) => {
    const address = named.table.address(keys);
    return address ? [{ named, address }] : [];
  });

  const chosen = rival ? undefined : theOnly(candidates);
  const other =
    (rival ?? chosen ?? allOff)
      ? undefined
      : keys.all.find(({ words }) => isOfOtherRegistry(words));
  if (other)
    warn(
      other.property,
      'has no effect: the keys of that registry client are not read. Set ribbon.registry',
    );
  for (const named of enabled) {
    const address = candidates.find((it) => it.named === named)?.address;
    const overruled = rival && (address?.property ?? named.firstOption());
    if (named === chosen?.named) named.warnOfIdleKeys();
    else if (overruled) warn(overruled, `has no effect: ${rival} chooses the registry`);
    else if (!rival && !address) warn(named.own[0]!.property, withoutAddress(named));
  }

  const table = { ...CLIENT_KEYS, ...chosen?.named.table.clientKeys };
  const isOtherThanEureka = chosen && chosen.named.table !== EUREKA;
  const given = isOtherThanEureka ? loaded.documents.map(withoutEurekaSwitch) : loaded.documents;
  const orderOf = (key?: string): number => Number((key && keys.optional(key)) ?? 0);
  const orderKey = chosen?.named.table.orderKey;
  const areFixedFirst =
    orderOf(`${SIMPLE}.order`) < orderOf(orderKey && chosen.named.inFull(orderKey));
  const { settings, unread } = translate(keys, table, !areFixedFirst);
  const documents = mergeSettings(given, settings, options, warn);
  const isAboutClients = anyOf(CLIENT_PREFIXES);
  const idle = unread.filter(({ words }) => isAboutClients(words));
  warnOfIdleKeys(idle, IDLE_CLIENT_KEYS, '', keys);

  // Where something else chooses the registry, these keys still describe the app.
  const describing = chosen?.named ?? (enabled.length === 1 ? enabled[0] : undefined);
  const [registry, registryByService] = chosen?.named.create(chosen.address, pool) ?? [];
  return {
    documents,
    registry,
    registryByService,
    origin: chosen?.address.property ?? allOff ?? mentioned.map(switchedOff).find(Boolean),
    zone: describing?.table.zone?.(keys),
    registration() {
      const isOff = keys.is(AUTO_REGISTRATION, false);
      const own = describing?.off(describing.table.registerSwitches);
      const off = allOff ?? (isOff ? keys.find(AUTO_REGISTRATION) : own);
      return off ? { off: nameOf(off) } : { record: recordOf(keys, describing) };
    },
  };
}

/** The keys that take effect only under `springCloud`. */
export function springCloudKeysIn(loaded: Loaded): Property[] {
  const keys = new SpringKeys(loaded, () => {});
  if (keys.all.length === 0) return [];
  const isAboutClients = anyOf(CLIENT_PREFIXES);
  const isHarmless = anyOf(IDLE_CLIENT_KEYS.harmless);
  const ofClients = keys.all.filter(
    ({ words, property }) => isAboutClients(words) && property.value !== '' && !isHarmless(words),
  );
  return [...mentionedIn(keys).flatMap(({ own }) => own), ...ofClients].map((it) => it.property);
}

function mentionedIn(keys: SpringKeys): NamedRegistry[] {
  return REGISTRIES.map((table) => new NamedRegistry(table, keys)).filter(({ own }) => own[0]);
}

/** Spring takes the registry whose jar it has, which a file does not tell. */
function theOnly(candidates: readonly Candidate[]): Candidate | undefined {
  const likely = candidates.filter(({ named }) => !named.isOnlyForConfig);
  const [first, second] = likely.length > 0 ? likely : candidates;
  if (!first || !second) return first;
  const switches = [first, second].map(({ named }) => named.inFull(named.table.switches.at(-1)!));
  return refuse(
    second.address.property,
    `names ${second.named.table.title}, and ${nameOf(first.address.property)} names ` +
      `${first.named.table.title}. Set ${switches.join(' or ')} to false.`,
  );
}

function withoutAddress(named: NamedRegistry): string {
  const { title, addressKey } = named.table;
  const cure = `To use it, set ${named.inFull(addressKey)}`;
  return `has no effect, nor have the other keys of ${title}: no address is guessed for it. ${cure}`;
}

/** `ribbon.eureka.enabled=false` is how a Spring app leaves Eureka for another registry. */
function withoutEurekaSwitch(document: Document): Document {
  return document.filter(({ key }) => !squash(key).endsWith('ribboneurekaenabled'));
}

function recordOf(keys: SpringKeys, named?: NamedRegistry): OwnRecord {
  const record = named?.record();
  if (record?.service) return { ...record, service: record.service };
  const service = keys.value(NAME, (name) => serviceName(named?.table.spell?.(name) ?? name));
  if (!service) throw new LoadBalancerConfigError('register', `needs ${NAME} in "properties"`);
  return { ...record, service };
}
