import type { TcpSocket } from '@nestjs/microservices';

type Listener = (...args: unknown[]) => void;

/** Makes a client's sockets look like one, for `on` and `status`. */
export class TcpSockets {
  readonly #listeners: [event: string, listener: Listener][] = [];
  readonly #sockets = new Set<TcpSocket>();
  readonly #connected = new Set<TcpSocket>();

  /** The status is `connected` while any socket is. */
  constructor(private readonly onStatus: (status: string) => void) {}

  /** Listens on every socket, present and future. */
  on(event: string, listener: Listener): void {
    this.#listeners.push([event, listener]);
    for (const socket of this.#sockets) socket.on(event, listener);
  }

  add(socket: TcpSocket): void {
    const report = (): void =>
      this.onStatus(this.#connected.size > 0 ? 'connected' : 'disconnected');
    this.#sockets.add(socket);
    socket.once('encrypted' in socket.netSocket ? 'secureConnect' : 'connect', () => {
      this.#connected.add(socket);
      report();
    });
    socket.once('close', () => {
      this.#sockets.delete(socket);
      this.#connected.delete(socket);
      report();
    });
    for (const [event, listener] of this.#listeners) socket.on(event, listener);
  }
}
