import type { ACL, Stat } from 'node-zookeeper-client';
import { quote } from '../../../base/src/door';
import { KVStoreError } from '../kv/kv-store';
import { driver } from './driver';
import { revisionOf } from './node-reads';
import { parentOf } from './paths';
import type { ZooKeeperConnection } from './zookeeper-connection';
import type { ZooKeeperConfig } from './zookeeper-options';

const ANY_VERSION = -1;
const MAX_ROUNDS = 10;

/** What a write meets when another client has changed the node since we looked. */
const overtaken = (): number[] => [driver().Exception.NO_NODE, driver().Exception.NODE_EXISTS];

export interface Write {
  readonly key: string;
  readonly data: Buffer;
  readonly ephemeral: boolean;
  readonly acl: ACL[];
}

export function aclFor(auth: ZooKeeperConfig['auth']): ACL[] {
  const { ACL, Id, Permission } = driver();
  const anyone = new Id('world', 'anyone');
  if (!auth) return [new ACL(Permission.ALL, anyone)];
  const creator = new ACL(Permission.ALL, new Id('auth', ''));
  return auth.worldReadable === false ? [creator] : [creator, new ACL(Permission.READ, anyone)];
}

export async function writeNode(connection: ZooKeeperConnection, write: Write): Promise<number> {
  for (let round = 0; round < MAX_ROUNDS; round++) {
    const written = await tryWrite(connection, write);
    if (written) return revisionOf(written.mzxid);
  }
  throw new KVStoreError('ERR_KV_REFUSED', `others keep creating and deleting ${quote(write.key)}`);
}

async function tryWrite(
  connection: ZooKeeperConnection,
  { key, data, ephemeral, acl }: Write,
): Promise<Stat | undefined> {
  const present = await connection.stat(key);
  const isPersistent = present?.ephemeralOwner.every((byte) => byte === 0);
  if (present && (ephemeral ? connection.owns(present) : isPersistent)) {
    return connection.call<Stat>(key, (client, done) => client.setData(key, data, done));
  }

  if (!present) await createPath(connection, parentOf(key), acl);
  const { CreateMode } = driver();
  const mode = ephemeral ? CreateMode.EPHEMERAL : CreateMode.PERSISTENT;
  // Another session's node would still go with that session if only its data were set. It is
  // replaced in one transaction, so that no reader finds it missing.
  const created = await connection.call(
    key,
    (client, done) => {
      const transaction = client.transaction();
      if (present) transaction.remove(key, ANY_VERSION);
      transaction.create(key, data, acl, mode).commit(done);
    },
    overtaken(),
  );
  return created ? connection.stat(key) : undefined;
}

/** Unlike the client's `mkdirp`, it needs no right to create the ancestors that exist already. */
export async function createPath(
  connection: ZooKeeperConnection,
  key: string,
  acl: ACL[],
): Promise<void> {
  if (await connection.stat(key)) return;
  await createPath(connection, parentOf(key), acl);
  await connection.call(key, (client, done) => client.create(key, Buffer.alloc(0), acl, done), [
    driver().Exception.NODE_EXISTS,
  ]);
}

export async function removeNode(connection: ZooKeeperConnection, key: string): Promise<boolean> {
  const removed = await connection.call<true>(key, (client, done) =>
    client.remove(key, (error) => done(error, true)),
  );
  return removed ?? false;
}
