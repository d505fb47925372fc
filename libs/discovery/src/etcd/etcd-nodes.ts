import type { IEvent, IKeyValue, IWatchCreateRequest, IWatchResponse } from 'etcd3';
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
  const start_revision = String(BigInt(listed.header.revision) + 1n);
  // The token may expire between the list and the watch.
  const open = (): Promise<void> =>
    openWatch(connection, { ...range, start_revision }, ended, ({ kv, type }) =>
      inbox.put(kv.key.toString(), toEvent(kv, type)),
    );
  await abortable(connection.call(open), signal);

  yield listed.kvs.splice(0).map((stored) => toEvent(stored));
  for (;;) yield await inbox.take(signal);
}

/** Resolves when etcd has confirmed the watch. A failure after that aborts `ended`. */
function openWatch(
  connection: LeasedConnection,
  create_request: IWatchCreateRequest,
  ended: AbortController,
  onEvent: (event: IEvent) => void,
): Promise<void> {
  return new Promise((confirm, refuse) => {
    let fail = refuse;
    const onResponse = (response: IWatchResponse): void => {
      if (response.canceled) return fail(cancellation(response));
      fail = (error) => ended.abort(error);
      confirm();
      for (const event of response.events) onEvent(event);
    };
    connection
      .stream(
        ({ watchClient }) => watchClient.watch(),
        { create_request },
        onResponse,
        (error) => fail(error),
      )
      .then((cancel) => onAbort(ended.signal, cancel), refuse);
  });
}

function cancellation({ cancel_reason, compact_revision }: IWatchResponse): KVStoreError {
  const reason = cancel_reason || `the history up to revision ${compact_revision} was compacted`;
  return new KVStoreError('ERR_KV_REFUSED', `etcd ended the watch: ${reason}`);
}
