import { nameWithPort, type ServiceAddress } from './service-url';

/** `host`, `host:port`, `*.domain` or `*`. */
export const PASSTHROUGH_PATTERN = /^(\*|(\*\.)?([\w.-]+|\[[\da-f:.]+\])(:\d+)?)$/i;

/** Stands for every host that is not a known service. */
export const ALL_OTHER_HOSTS = '*';

export type PassthroughTest = (url: ServiceAddress) => boolean;

/** Returns a test for the URLs that a marked client calls directly. `isKnown` takes lower case. */
export function passthroughTest(
  patterns: readonly string[],
  isKnown: (service: string) => boolean,
): PassthroughTest {
  const onlyKnown = patterns.includes(ALL_OTHER_HOSTS);
  const listed = patterns.filter((it) => it !== ALL_OTHER_HOSTS).map((it) => it.toLowerCase());
  const fits = (name: string): boolean =>
    listed.some((pattern) =>
      pattern.startsWith('*') ? name.endsWith(pattern.slice(1)) : name === pattern,
    );
  return (url) => {
    if (patterns.length === 0 || url.scheme === 'lb') return false;
    const host = url.host.toLowerCase();
    const withPort = nameWithPort(url) ?? host;
    if (fits(withPort)) return true;
    // A service whose name has a port is more exact than a pattern without one.
    return (fits(host) || (onlyKnown && !isKnown(host))) && !isKnown(withPort);
  };
}
