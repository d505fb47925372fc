import { messageOf } from '../../../base/src/door';

/** Peers that hold the same data. Calls stay with one until it fails, as replication takes time. */
export class Failover<Peer extends { readonly url: string }> {
  readonly #peers: readonly Peer[];
  #current = 0;

  constructor(peers: readonly Peer[]) {
    this.#peers = peers;
  }

  get urls(): string {
    return this.#peers.map(({ url }) => url).join(', ');
  }

  /** Gives each peer one turn at most. Trying again later, with backoff, is up to the caller. */
  async call<T>(signal: AbortSignal, work: (peer: Peer) => Promise<T>): Promise<T> {
    const peers = this.#peers;
    if (peers.length === 1) return work(peers[0]!);

    const first = this.#current;
    const failures: string[] = [];
    for (let turn = 0; turn < peers.length; turn++) {
      const index = (first + turn) % peers.length;
      const peer = peers[index]!;
      try {
        return await work(peer);
      } catch (error) {
        // A peer that outlasts the caller's own deadline must lose its place too.
        const timedOut = (signal.reason as Error | undefined)?.name === 'TimeoutError';
        const atFault = !signal.aborted || timedOut;
        if (atFault && this.#current === index) this.#current = (index + 1) % peers.length;
        signal.throwIfAborted();
        failures[index] = `${peer.url}: ${messageOf(error)}`;
      }
    }
    throw new Error(`every server failed. ${failures.join('. ')}`);
  }
}
