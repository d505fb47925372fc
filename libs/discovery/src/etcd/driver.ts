import type * as Driver from 'etcd3';
import { checkPeerVersion, type Peer } from '../../../base/src/door';
import { whyNotLoaded } from '../optional-package';

const PEER: Peer = { name: 'etcd3', accepted: ['^1.1.2'] };

/** Loaded on first use. Within a `try`, a bundler lets the package be missing. */
function load(): { driver: typeof Driver; version: string } {
  try {
    const { version } = require('etcd3/package.json') as { version: string };
    return { driver: require('etcd3') as typeof Driver, version };
  } catch (error) {
    throw whyNotLoaded('etcd', 'etcd3', error);
  }
}

export function driver(): typeof Driver {
  return load().driver;
}

/** A package that is missing or unfit stops start-up, and not the first call. */
export function checkDriver(): void {
  checkPeerVersion(PEER, load().version, 'EtcdKVStore', 'registry');
}
