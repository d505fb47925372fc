import type * as Driver from 'node-zookeeper-client';
import { whyNotLoaded } from '../optional-package';

/** Loaded on first use. Within a `try`, a bundler lets the package be missing. */
export function driver(): typeof Driver {
  try {
    return require('node-zookeeper-client') as typeof Driver;
  } catch (error) {
    throw whyNotLoaded('ZooKeeper', '--save-exact node-zookeeper-client@1.1.3', error);
  }
}
