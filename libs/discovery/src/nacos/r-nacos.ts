import { isDeepStrictEqual } from 'node:util';
import type { Reply } from '../http-api/endpoint';
import { type Fields, fieldsOf } from '../records';
import { type Dialect, instanceRequest, type Send, v1 } from './dialects';
import type { NacosKey } from './nacos-record';

/**
 * The v1 API with repairs for r-nacos, which answers "ok" to writes that it carries out in part.
 * The record is read back; where that is right, or is Alibaba's answer, nothing more is sent.
 */
export const repairedV1: Dialect = {
  ...v1,

  async register(send, record) {
    await v1.register(send, record);
    const stored = fieldsOf((await readBack(send, record.key))?.body);
    if (isAlibabas(stored)) return;
    const { weight, metadata } = stored;
    // It takes a weight of 1 for "leave as it is", so a drained instance would stay drained.
    if (record.weight === 1 && typeof weight === 'number' && weight !== 1) {
      await v1.deregister(send, record.key);
      await v1.register(send, record);
    }
    // A new instance gets the metadata of the last one at its address, until it is written again.
    if (metadata && !isDeepStrictEqual(metadata, record.metadata)) await v1.register(send, record);
  },

  async beat(send, record) {
    // A beat would bring a forgotten instance back with a weight of 1.
    const stored = record.weight === 1 ? undefined : await readBack(send, record.key);
    const forgotten = stored?.status === 500 && stored.body === 'error';
    return forgotten ? { known: false } : v1.beat(send, record);
  },
};

/** Its reads trail its writes, so it would seem to need repairs. r-nacos tells more of an instance. */
function isAlibabas(stored: Fields): boolean {
  return 'service' in stored && !('marked' in stored);
}

/** Never fails: Nacos 3 has no such call, and a user who may write need not have the right to read. */
function readBack(send: Send, key: NacosKey): Promise<Reply | undefined> {
  return send({ ...instanceRequest('GET', key), accept: [403, 500] }).catch(() => undefined);
}
