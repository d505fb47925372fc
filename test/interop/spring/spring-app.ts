import { LOOPBACK, startProcess } from '../../../tools/servers/process';
import { JAVA_ENV, javaArguments, type Peer } from '../jvm/peers';

export type Settings = Record<string, string | number | boolean>;

const COMMON: Settings = {
  'server.address': LOOPBACK,
  'server.tomcat.threads.min-spare': 2,
  'spring.main.banner-mode': 'off',
  'spring.jmx.enabled': false,
  // Otherwise it advertises the machine's outward address.
  'spring.cloud.inetutils.ignored-interfaces': '.*',
  'eureka.instance.hostname': 'localhost',
  'eureka.instance.ip-address': LOOPBACK,
  // Otherwise it looks for an agent at localhost:8500.
  'spring.cloud.consul.enabled': false,
  'logging.level.root': 'warn',
  'logging.level.interop': 'info',
};

/** Runs a Spring Boot peer on loopback, with its temporary files in `folder`. */
export function startSpringApp(peer: Peer, folder: string, settings: Settings) {
  const options = Object.entries({ ...COMMON, ...settings }).map(
    ([key, value]) => `--${key}=${value}`,
  );
  return startProcess('java', [`-Djava.io.tmpdir=${folder}`, ...javaArguments(peer), ...options], {
    env: JAVA_ENV,
    cwd: folder,
    isReady: (output) => /Started \w+ in/.test(output),
    readyWithinMs: 180_000,
  });
}
