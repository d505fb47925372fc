import type { Peer } from '../../../base/src/door';

/**
 * From the first sound release of each major version. Those before it take a cut body for a whole
 * one, or end the process when a reader is slow.
 */
export const UNDICI: Peer = { name: 'undici', accepted: ['^7.30.4', '^8.14.1'] };
