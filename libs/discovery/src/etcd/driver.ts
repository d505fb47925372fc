import type * as Driver from 'etcd3';
import { whyNotLoaded } from '../optional-package';

/** Loaded on first use. Within a `try`, a bundler lets the package be missing. */
export function driver(): typeof Driver {
  try {
    return require('etcd3') as typeof Driver;
  } catch (error) {
    throw whyNotLoaded('etcd', 'etcd3', error);
  }
}
