import { LoadBalancerConfigError } from './config-error';

/** An optional peer. package.json takes any version of it, so that it never blocks an install. */
export interface Peer {
  readonly name: string;
  /** Each is an exact version, or `^version` for that and the later ones of its major version. */
  readonly accepted: readonly string[];
}

/** Throws unless `user`, a class that is given as the option `path`, is safe on this version. */
export function checkPeerVersion(peer: Peer, version: string, user: string, path: string): void {
  const { name, accepted } = peer;
  if (accepted.some((range) => isWithin(range, version))) return;
  throw new LoadBalancerConfigError(
    path,
    `${user} is not known to be safe with ${name} ${version}. Install ${name} ${accepted.join(' or ')}`,
  );
}

function isWithin(range: string, version: string): boolean {
  if (!range.startsWith('^')) return version === range;
  const lowest = range.slice(1);
  if (version.includes('-') || parseInt(version, 10) !== parseInt(lowest, 10)) return false;
  return version.localeCompare(lowest, 'en', { numeric: true }) >= 0;
}
