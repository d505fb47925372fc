// A firewall or a NAT that forgets a kept-alive connection tells neither end, and it forgets all of
// them at once. So one that stays silent speaks for those that have not been heard from for longer.
import type { Agent } from 'node:http';
import type { Socket } from 'node:net';

/** A caller that gives up sooner than this says little about the connection, and may do so often. */
const MIN_SILENCE_MS = 100;

interface LastUse {
  /** The idle sockets of its pool. */
  readonly peers: () => readonly Socket[];
  endedAt: number;
  bytesRead: number;
}

const watchedAgents = new WeakSet<object>();
const lastUses = new WeakMap<object, LastUse>();

/** `since` is a reading of `performance.now()`. */
export function isLongSilence(since: number): boolean {
  return performance.now() - since >= MIN_SILENCE_MS;
}

/** From now on, a socket of `agent` that ends in silence takes the older idle ones with it. */
export function watchForSilence(agent: unknown): void {
  const pool = agent as Partial<Agent> | undefined;
  if (!pool?.freeSockets || !pool.getName || watchedAgents.has(pool)) return;
  watchedAgents.add(pool);
  pool.on?.('free', (socket: Socket, options: object) => {
    let use = lastUses.get(socket);
    if (!use) {
      const name = pool.getName!(options);
      use = { peers: () => pool.freeSockets![name] ?? [], endedAt: 0, bytesRead: 0 };
      lastUses.set(socket, use);
      socket.once('close', () => closeOlderIfSilent(socket));
    }
    use.endedAt = performance.now();
    use.bytesRead = socket.bytesRead;
  });
}

/** `socket` has been given up. Whoever learns of that before it has closed can spare the next call. */
export function closeOlderIfSilent(socket: Socket | null): void {
  const use = lastUses.get(socket!);
  if (!use || use.bytesRead !== socket!.bytesRead || !isLongSilence(use.endedAt)) return;
  for (const peer of use.peers()) {
    if ((lastUses.get(peer)?.endedAt ?? 0) <= use.endedAt) peer.destroy();
  }
}
