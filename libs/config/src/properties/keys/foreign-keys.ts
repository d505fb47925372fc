import { finderIn, isVariable, wordsOf } from '../../spelling';
import type { Property, Warn } from '../property';

/** Under these, other libraries take any name, so `logging.level.com.acme.ribbon.rule` is theirs. */
const findFreeForm = finderIn(
  Object.fromEntries(
    `logging.level logging.group management.metrics management.endpoint management.health
     hystrix.command hystrix.threadpool hystrix.collapser zuul.routes feign.client.config
     spring.cloud.openfeign spring.cloud.gateway spring.cloud.loadbalancer.clients
     spring.cloud.discovery.client.simple spring.cloud.zookeeper.dependencies
     eureka.instance.metadata-map npm.package npm.config`
      .split(/\s+/)
      .map((prefix) => [prefix, true]),
  ),
);

/** The headings of other libraries, under which a `ribbon` block may have slipped. */
const HEADINGS = /^(spring|logging|management|hystrix|feign|zuul|eureka|resilience4j)$/i;

/** What Kubernetes and Docker derive from the name of each service. */
const LINK_VARIABLE = /_SERVICE_HOST$|_SERVICE_PORT(_(?!.*RIBBON_).*)?$|_PORT_\d+_(TCP|UDP|SCTP)/;
const LINK_VALUE = /^(tcp|udp|sctp):\/\//;

/** Whether a key is surely somebody else's, whatever it spells. */
export function isUnrelated(property: Property): boolean {
  return findFreeForm(wordsOf(property.key)) !== undefined || isGenerated(property);
}

export function isGenerated({ key, value }: Property): boolean {
  if (!isVariable(key)) return false;
  return LINK_VARIABLE.test(key) || (key.endsWith('_PORT') && LINK_VALUE.test(String(value)));
}

/** Whether `ribbon` stands under a heading where it cannot follow the name of a service. */
export function isUnderOtherHeading({ key }: Property): boolean {
  // EUREKA_CLIENT_RIBBON_RULE is of the service "eureka-client".
  if (isVariable(key)) return false;
  const [first = '', second = '', ...rest] = wordsOf(key);
  if (/^ribbon$/i.test(second)) return /^spring$/i.test(first);
  return HEADINGS.test(first) && rest.some((word) => /^ribbon$/i.test(word));
}

/** A service may well be called `zuul` or `eureka`, so its keys count. */
export function warnIfMisindented(property: Property, service: string, warn: Warn): void {
  if (!HEADINGS.test(service) || /^management|servers/i.test(property.key)) return;
  warn(
    property,
    `is only for a service named "${service}". For all, put "ribbon" at the top level.`,
  );
}
