import { fail, quote, type Reader, suggest } from '../../../base/src/door';
import { ignore } from '../no-effect';
import { squash } from '../spelling';

/** Java classes whose work a built-in part does under another name. */
export const CLASS_ALIASES: Readonly<Record<string, string>> = {
  ResponseTimeWeightedRule: 'WeightedResponseTimeRule',
  DefaultNIWSServerListFilter: 'ZoneAffinityServerListFilter',
  NIWSDiscoveryPing: 'DiscoveryPing',
  ConsulPing: 'DiscoveryPing',
  DiscoveryEnabledNIWSServerList: 'RegistryServerList',
  ConsulServerList: 'RegistryServerList',
  NacosServerList: 'RegistryServerList',
  ZookeeperServerList: 'RegistryServerList',
  DomainExtractingServerList: 'RegistryServerList',
  KubernetesServerList: 'RegistryServerList',
  KubernetesEndpointsServerList: 'RegistryServerList',
  EurekaNotificationServerListUpdater: 'RegistryWatchUpdater',
};

/** Spring Cloud Consul's filters, whose work its registry does here. */
const CONSUL_FILTERS = ['HealthServiceServerListFilter', 'ServiceCheckServerListFilter'];

/** Elsewhere, a `com.acme.RandomRule` is someone's own class, which may do anything. */
const KNOWN_PACKAGES = /^(com\.netflix|org\.springframework\.cloud|com\.alibaba\.cloud)\./i;

/** Reads a short or fully qualified class name as the name of a part. */
export function partNameAmong(builtIns: readonly string[], own: readonly string[]): Reader<string> {
  const aliases = Object.entries(CLASS_ALIASES).filter(([, name]) => builtIns.includes(name));
  const known = new Map([...builtIns.map((name) => [name, name] as const), ...aliases]);

  return (text) => {
    const short = text.split(/[.$]/).at(-1)!;
    const ownName = speltAs(text, own) ?? speltAs(short, own);
    if (ownName) return ownName;
    const mayBeBuiltIn = short === text || KNOWN_PACKAGES.test(text);
    const builtIn = mayBeBuiltIn ? speltAs(short, [...known.keys()]) : undefined;
    if (builtIn) return known.get(builtIn)!;
    if (mayBeBuiltIn && speltAs(short, CONSUL_FILTERS)) {
      ignore('the Consul registry itself leaves out instances whose checks fail');
    }
    const hint = suggest(short, [...builtIns, ...own]);
    return fail(
      `${quote(text)} is not known; a class of your own needs a name under "parts". ${hint}`,
    );
  };
}

function speltAs(text: string, names: readonly string[]): string | undefined {
  return names.includes(text) ? text : names.find((name) => squash(name) === squash(text));
}
