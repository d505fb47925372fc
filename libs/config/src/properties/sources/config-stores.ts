import { splitList } from '../../../../base/src/door';
import { isVariable, squash } from '../../spelling';
import type { Document, Property, Warn } from '../property';
import type { TextOf } from './placeholders';

/** By the prefix of its keys: the scheme by which `spring.config.import` names a config store. */
const STORES: Readonly<Record<string, string | undefined>> = {
  'spring.cloud.config': 'configserver',
  'spring.cloud.nacos.config': 'nacos',
  'spring.cloud.consul.config': 'consul',
  'spring.cloud.zookeeper.config': 'zookeeper',
  'spring.cloud.kubernetes.config': 'kubernetes',
  'spring.cloud.kubernetes.secrets': undefined,
  'spring.cloud.vault': 'vault',
  'spring.cloud.polaris.config': 'polaris',
  'spring.cloud.servicecomb.config': undefined,
  'spring.cloud.gcp.config': undefined,
  'spring.cloud.azure.appconfiguration': undefined,
  'apollo.bootstrap': 'apollo',
  'aws.paramstore': undefined,
  'aws.secretsmanager': undefined,
  'nacos.config': undefined,
  'spring.nacos.config': undefined,
};

/** A Config Server's own keys, and those that only say how any store's values rank. */
const NO_CLIENT = /^springcloudconfig(server|(allow)?override|uration)|importcheckenabled$/;

const schemeOf = (item: string): string => /^(?:optional:)?([a-z]+)(:|$)/.exec(item)?.[1] ?? '';

/** Whether an item of `spring.config.import` is left to `warnOfConfigStores`. */
export function isStoreImport(item: string): boolean {
  return Object.values(STORES).includes(schemeOf(item));
}

/** Warns once of each store that is named and not switched off, as its settings are missing. */
export function warnOfConfigStores(
  documents: readonly Document[],
  textOf: TextOf,
  warn: Warn,
): void {
  const candidates = documents
    .flat()
    // A variable such as NACOS_CONFIG_ADDR is the app's own.
    .filter(({ key }) => (isVariable(key) ? /^spring/i : /^(spring|apollo|aws|nacos)/i).test(key))
    .filter(({ value }) => value !== '')
    .map((property) => ({ property, name: squash(property.key) }));
  const textIn = (property: Property): string => {
    try {
      return textOf(property, () => {});
    } catch {
      // Nothing is read from these keys, so no fault in them may stop start-up.
      return '';
    }
  };
  const isOff = (prefix: string): boolean => {
    const wanted = squash(`${prefix}.enabled`);
    const last = candidates.findLast(({ name }) => name === wanted);
    return last !== undefined && /^false$/i.test(textIn(last.property));
  };

  for (const [prefix, scheme] of Object.entries(STORES)) {
    const start = squash(prefix);
    const naming = candidates.find(({ property, name }) =>
      name.startsWith('springconfigimport')
        ? splitList(textIn(property)).some((item) => schemeOf(item) === scheme)
        : name.startsWith(start) && !NO_CLIENT.test(name) && textIn(property) !== 'false',
    );
    if (!naming || isOff(prefix) || isOff(prefix.replace(/\.\w+$/, ''))) continue;
    warn(
      naming.property,
      'names a config store, which is not read, so any settings in it are missing. Load them as ' +
        `docs/spring-cloud.md#config-stores shows, or set ${prefix}.enabled to false.`,
    );
  }
}
