import fs from 'node:fs';
import path from 'node:path';

export type HttpKind =
  'get' | 'put' | 'delete' | 'fetch' | 'download' | 'stream' | 'cancel' | 'post' | 'upload';

export const RPC_KINDS = [
  'tcp-read',
  'tcp-write',
  'tcp-list',
  'tcp-event',
  'grpc-read',
  'grpc-write',
  'grpc-list',
  'grpc-upload',
] as const;
export type RpcKind = (typeof RPC_KINDS)[number];

export type CallKind = HttpKind | RpcKind;

export function isRpc(kind: CallKind): kind is RpcKind {
  return RPC_KINDS.includes(kind as RpcKind);
}

/**
 * - `wrong-body`: it looked like a success, but the body was not the one that was sent.
 * - `broken-stream`: a streamed answer had begun, and then ended with an error.
 * - `written`: an event was sent, and nobody confirms that it has arrived.
 */
export type CallResult = 'ok' | 'written' | 'failed' | 'wrong-body' | 'broken-stream' | 'cancelled';

export type Entry = { readonly id: number } & (
  | { readonly type: 'sent'; readonly kind: CallKind }
  | {
      readonly type: 'ended';
      readonly result: CallResult;
      readonly error?: string;
      /** Of a call that failed: whether a fleet-wide blip fell within it, or had only just ended. */
      readonly metBlip?: boolean;
      /** Of a call that failed: whether none of its attempts was sent. */
      readonly neverLeft?: boolean;
    }
  | { readonly type: 'handled' }
  | { readonly type: 'wrong-request-body' }
);

/** Each process has a file of its own. It is written unbuffered, so SIGKILL loses nothing. */
export function openLedger(folder: string): (entry: Entry) => void {
  const file = fs.openSync(path.join(folder, `${process.pid}.ledger`), 'a');
  return (entry) => void fs.writeSync(file, `${JSON.stringify(entry)}\n`);
}

export function readLedgers(folder: string): Entry[] {
  return fs
    .readdirSync(folder)
    .filter((name) => name.endsWith('.ledger'))
    .flatMap((name) => fs.readFileSync(path.join(folder, name), 'utf8').split('\n').slice(0, -1))
    .map((line) => JSON.parse(line) as Entry);
}

/** Both sides can work out what a body must be, and no two calls have the same. */
export function bodyOf(id: number, bytes: number): Buffer {
  return Buffer.alloc(bytes, `${id};`);
}
