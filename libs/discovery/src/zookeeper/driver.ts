import type * as Driver from 'node-zookeeper-client';
import { checkPeerVersion, type Peer } from '../../../base/src/door';
import { whyNotLoaded } from '../optional-package';

const PEER: Peer = { name: 'node-zookeeper-client', accepted: ['1.1.3'] };

/** Loaded on first use. Within a `try`, a bundler lets the package be missing. */
function load(): { driver: typeof Driver; version: string } {
  try {
    const { version } = require('node-zookeeper-client/package.json') as { version: string };
    return { driver: require('node-zookeeper-client') as typeof Driver, version };
  } catch (error) {
    throw whyNotLoaded('ZooKeeper', '--save-exact node-zookeeper-client@1.1.3', error);
  }
}

export function driver(): typeof Driver {
  return load().driver;
}

/** A package that is missing or unfit stops start-up, and not the first call. */
export function checkDriver(): void {
  checkPeerVersion(PEER, load().version, 'ZooKeeperKVStore', 'registry');
}
