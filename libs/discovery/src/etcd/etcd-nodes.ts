import type { IKeyValue, IWatchResponse } from 'etcd3';
import { abortable, onAbort } from '../../../base/src/door';
import { Inbox } from '../kv/inbox';
import { childPrefix } from '../kv/keys';
import { type KVEvent, type KVNode, KVStoreError } from '../kv/kv-store';
import type { LeasedConnection } from './etcd-lease';

/** Every key that begins with `parent/` and goes on: `0` is the character after the slash. */
export function childRange(parent: string): { key: Buffer; range_end: Buffer } {
  const prefix = childPrefix(parent);
  return { key: Buffer.from(`${prefix}\0`), range_end: Buffer.from(`${prefix.slice(0, -1)}0`) };
}

export function toNode(stored: IKeyValue, { lease }: LeasedConnection): KVNode {
  return {
    key: stored.key.toString(),
    value: stored.value.toString(),
    createRevision: Number(stored.create_revision),
    modRevision: Number(stored.mod_revision),
    version: Number(stored.version),
    owned: stored.lease === lease.id,
  };
}

/**
 * Lists, and watches from the next revision. It never resumes: after a flap, a wipe or a
 * compaction, a resumed watch misses events without a word.
 */
export async function* watchChildren(
  connection: LeasedConnection,
  parent: string,
  ended: AbortController,
): AsyncGenerator<KVEvent[]> {
  const { signal } = ended;
  const range = childRange(parent);
  const toEvent = (stored: IKeyValue, type = 'Put'): KVEvent => {
    const node = toNode(stored, connection);
    return type === 'Put'
      ? { type: 'update', key: node.key, node }
      : { type: 'delete', key: node.key };
  };
  const listed = await abortable(
    connection.call(({ kv }) => kv.range(range)),
    signal,
  );

  const inbox = new Inbox<KVEvent>();
  let confirm!: () => void;
  const confirmed = new Promise<void>((resolve) => (confirm = resolve));
  const onResponse = (response: IWatchResponse): void => {
    if (response.canceled) return ended.abort(cancellation(response));
    confirm();
    for (const { kv, type } of response.events) inbox.put(kv.key.toString(), toEvent(kv, type));
  };
  const cancel = await connection.stream(
    ({ watchClient }) => watchClient.watch(),
    { create_request: { ...range, start_revision: String(BigInt(listed.header.revision) + 1n) } },
    onResponse,
    (error) => ended.abort(error),
  );
  onAbort(signal, cancel);
  await abortable(confirmed, signal);

  yield listed.kvs.splice(0).map((stored) => toEvent(stored));
  for (;;) yield await inbox.take(signal);
}

function cancellation({ cancel_reason, compact_revision }: IWatchResponse): KVStoreError {
  const reason = cancel_reason || `the history up to revision ${compact_revision} was compacted`;
  return new KVStoreError('ERR_KV_REFUSED', `etcd ended the watch: ${reason}`);
}
