import type { Stat } from 'node-zookeeper-client';
import { abortable, onAbort, quote } from '../../../base/src/door';
import { Inbox } from '../kv/inbox';
import { childPrefix } from '../kv/keys';
import { type KVEvent, type KVListOptions, type KVNode, KVStoreError } from '../kv/kv-store';
import { parentOf } from './paths';
import type { ZooKeeperConnection } from './zookeeper-connection';

/** Enough to hide the round trips. Replies come in order, so more would hold up the heartbeat. */
const READS_IN_FLIGHT = 200;

interface ReadOptions extends KVListOptions {
  /** Leaves a watch on what is read. */
  readonly watcher?: ZooKeeperConnection['watcher'];
}

export function revisionOf(zxid: Buffer): number {
  return Number(zxid.readBigUInt64BE());
}

export function readNode(
  connection: ZooKeeperConnection,
  key: string,
  { watcher }: ReadOptions = {},
): Promise<KVNode | undefined> {
  // A node without data reads as undefined, whatever the types say.
  const toNode = (data: Buffer | undefined, stat: Stat): KVNode => ({
    key,
    value: data?.toString() ?? '',
    createRevision: revisionOf(stat.czxid),
    modRevision: revisionOf(stat.mzxid),
    version: stat.version + 1,
    owned: connection.owns(stat),
  });
  return connection.call<KVNode>(key, (client, done) =>
    client.getData(key, watcher!, (error, data, stat) => done(error, stat && toNode(data, stat))),
  );
}

/** Leaves out the nodes that are gone by now, and those that we may not read. */
export async function readNodes(
  connection: ZooKeeperConnection,
  keys: readonly string[],
  options: ReadOptions = {},
): Promise<KVNode[]> {
  const read = (key: string): Promise<KVNode | undefined> =>
    readNode(connection, key, options).catch((error: unknown) => {
      if (!(error instanceof KVStoreError && error.code === 'ERR_KV_DENIED')) throw error;
      options.warn?.(`Skipped ${quote(key)}: its ACL forbids reading it`);
      return undefined;
    });
  const nodes: (KVNode | undefined)[] = [];
  for (let start = 0; start < keys.length; start += READS_IN_FLIGHT) {
    options.signal?.throwIfAborted();
    nodes.push(...(await Promise.all(keys.slice(start, start + READS_IN_FLIGHT).map(read))));
  }
  return nodes.filter((node) => node !== undefined);
}

export async function readChildKeys(
  connection: ZooKeeperConnection,
  parent: string,
  { watcher }: ReadOptions = {},
): Promise<string[]> {
  for (;;) {
    const names = await connection.call<string[]>(parent, (client, done) =>
      client.getChildren(parent, watcher!, done),
    );
    if (names) return names.sort().map((name) => childPrefix(parent) + name);
    // A missing node can be watched only through `exists`, and may have appeared meanwhile.
    const appeared =
      watcher &&
      (await connection.call(parent, (client, done) => client.exists(parent, watcher, done)));
    if (!appeared) return [];
  }
}

/** A watch fires once and says only where, so each turn reads and watches again what has fired. */
export async function* watchChildren(
  connection: ZooKeeperConnection,
  parent: string,
  { signal, warn }: KVListOptions & { readonly signal: AbortSignal },
): AsyncGenerator<KVEvent[]> {
  const options = { signal, warn, watcher: connection.watcher };
  const revisions = new Map<string, number>();
  const fired = new Inbox<string>();
  const listener = (path: string): void => {
    if (path === parent || parentOf(path) === parent) fired.put(path, path);
  };
  connection.listeners.add(listener);
  onAbort(signal, () => connection.listeners.delete(listener));

  const changesAt = async (paths: readonly string[]): Promise<KVEvent[]> => {
    const stale = new Set(paths);
    if (stale.delete(parent)) {
      const keys = await readChildKeys(connection, parent, options);
      for (const key of keys) if (!revisions.has(key)) stale.add(key);
    }
    const events: KVEvent[] = [];
    for (const node of await readNodes(connection, [...stale], options)) {
      const { key, modRevision } = node;
      if (revisions.get(key) !== modRevision) events.push({ type: 'update', key, node });
      revisions.set(key, modRevision);
      stale.delete(key);
    }
    for (const key of stale) if (revisions.delete(key)) events.push({ type: 'delete', key });
    return events;
  };

  yield await abortable(changesAt([parent]), signal);
  for (;;) {
    const events = await abortable(changesAt(await fired.take(signal)), signal);
    if (events.length > 0) yield events;
  }
}
