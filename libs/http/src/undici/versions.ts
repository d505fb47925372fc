import { LoadBalancerConfigError } from '../../../base/src/door';

/**
 * The first sound release of each major version. Those before it take a cut body for a whole one, or
 * end the process when a reader is slow.
 */
export const SOUND_SINCE = ['7.30.4', '8.14.1'];

/** Throws unless the transport is known to be safe on this version of undici. */
export function checkUndiciVersion(version: string): void {
  const majorOf = (text: string): number => parseInt(text, 10);
  const since = SOUND_SINCE.find((sound) => majorOf(sound) === majorOf(version));
  if (since && version.localeCompare(since, 'en', { numeric: true }) >= 0) return;
  throw new LoadBalancerConfigError(
    'transport',
    `UndiciTransport is not known to be safe with undici ${version}. Install undici ` +
      `${SOUND_SINCE.map((sound) => `^${sound}`).join(' or ')}, or leave it unset`,
  );
}
