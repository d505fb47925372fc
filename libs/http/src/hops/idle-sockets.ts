// Applies the policy for dead connections to the sockets that a Node agent keeps alive.
import type { Agent } from 'node:http';
import type { Socket } from 'node:net';
import { type ConnectionLoss, Liveness } from '../../../core/src/door';

interface KeptSocket {
  readonly liveness: Liveness;
  /** The idle sockets of its pool. */
  readonly peers: () => readonly Socket[];
  /** How much it had received at the end of its last answer. */
  bytesRead: number;
}

const watchedAgents = new WeakSet<object>();
const keptSockets = new WeakMap<object, KeptSocket>();

/** From now on, a socket of `agent` that turns out to be dead takes the doubted idle ones with it. */
export function watchSockets(agent: unknown): void {
  const pool = agent as Partial<Agent> | undefined;
  if (!pool?.freeSockets || !pool.getName || watchedAgents.has(pool)) return;
  watchedAgents.add(pool);
  for (const [name, idle = []] of Object.entries(pool.freeSockets))
    for (const socket of idle) release(socket, keep(socket, pool, name));
  pool.on?.('free', (socket: Socket, options: object) =>
    release(socket, keptSockets.get(socket) ?? keep(socket, pool, pool.getName!(options))),
  );
}

/** The request on `socket` has ended without an answer. Who says so before it closes spares the retry. */
export function reportUnanswered(
  socket: Socket | null | undefined,
  wasCut: boolean,
): ConnectionLoss | undefined {
  const kept = keptSockets.get(socket!);
  if (!kept) return undefined;
  if (kept.bytesRead !== socket!.bytesRead) kept.liveness.heard();
  const loss = kept.liveness.lossOf(wasCut);
  if (loss) closeDoubted(kept.peers(), loss);
  return loss;
}

export function closeDoubted(idle: readonly Socket[], loss: ConnectionLoss): void {
  for (const socket of idle) {
    if (keptSockets.get(socket)?.liveness.isDoubtedAfter(loss)) socket.destroy();
  }
}

/** Those whose pool's name starts so. Node's names start with `host:port:`. */
export function socketsIn(pools: Agent['sockets'] | undefined, prefix = ''): Socket[] {
  return Object.entries(pools ?? {}).flatMap(([name, all = []]) =>
    name.startsWith(prefix) ? all : [],
  );
}

function keep(socket: Socket, pool: Partial<Agent>, name: string): KeptSocket {
  const peers = (): Socket[] => pool.freeSockets![name] ?? [];
  const kept = { liveness: new Liveness(performance), peers, bytesRead: 0 };
  keptSockets.set(socket, kept);
  // Node would hand out a socket that the server has closed for one more turn, and fail that request.
  socket.once('end', () => peers().includes(socket) && socket.destroy());
  // For a request that was made out of our sight, as by another adapter.
  socket.once(
    'close',
    () => Reflect.get(socket, '_httpMessage') && reportUnanswered(socket, false),
  );
  return kept;
}

function release(socket: Socket, kept: KeptSocket): void {
  kept.liveness.released();
  kept.bytesRead = socket.bytesRead;
}
