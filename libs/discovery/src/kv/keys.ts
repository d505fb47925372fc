import { quote } from '../../../base/src/door';
import { KVStoreError } from './kv-store';

/** Well below the 1 MiB at which ZooKeeper hangs up without a word, as is a key of this length. */
const MAX_VALUE_BYTES = 512 * 1024;
const MAX_KEY_LENGTH = 4096;

export function checkKey(key: string): void {
  if (typeof key !== 'string' || key === '') throw invalidKey(key, 'it must be text');
  if (key.length > MAX_KEY_LENGTH) throw invalidKey(key, `it is over ${MAX_KEY_LENGTH} characters`);
  if (key !== '/' && key.endsWith('/')) throw invalidKey(key, 'it must not end with "/"');
}

export function invalidKey(key: string, why: string): KVStoreError {
  return new KVStoreError('ERR_KV_INVALID', `${quote(key)} is not a key: ${why}`);
}

export function notEmpty(key: string): KVStoreError {
  return new KVStoreError('ERR_KV_NOT_EMPTY', `${quote(key)} has children; delete them first`);
}

export function encodeValue(value: string): Buffer {
  if (typeof value !== 'string') {
    throw new KVStoreError('ERR_KV_INVALID', `a value must be text, got ${quote(value)}`);
  }
  const bytes = Buffer.from(value);
  if (bytes.length <= MAX_VALUE_BYTES) return bytes;
  throw new KVStoreError('ERR_KV_INVALID', 'the value is over the limit of 512 KiB');
}

/** What the keys of the children begin with. The slash keeps `orders` apart from `orders-v2`. */
export function childPrefix(parent: string): string {
  return parent === '/' ? parent : `${parent}/`;
}
