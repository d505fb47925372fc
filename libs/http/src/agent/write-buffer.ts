import type { ClientRequest } from 'node:http';

type Write = () => unknown;

/**
 * Keeps what a caller writes to a request that has no socket yet. Node would fix the headers at the
 * first write. But the `Host` header depends on the server, and proxies set theirs on the `socket`
 * event, which they expect on the next tick. The writes are passed on in the order that they would
 * have had if the event had come then.
 */
export class WriteBuffer {
  readonly #beforeSocket: Write[] = [];
  readonly #afterSocket: Write[] = [];
  /** Unset once writes go straight to the request. */
  #queue: Write[] | undefined = this.#beforeSocket;
  #owesDrain = false;

  constructor(private readonly request: ClientRequest) {
    process.nextTick(() => (this.#queue &&= this.#afterSocket));
    this.#buffer('write', () => {
      this.#owesDrain = true;
      return false;
    });
    this.#buffer('end', () => request);
    this.#buffer('flushHeaders', () => undefined);
  }

  /** Runs `assign`, which must give the request its socket, between the two groups of writes. */
  flushAround(assign: () => void): void {
    this.#queue = undefined;
    this.#pass(this.#beforeSocket);
    this.#queue = this.#afterSocket;
    // Node emits `socket` in a tick between these two, and what its listeners write must go first.
    process.nextTick(() => (this.#queue = undefined));
    assign();
    process.nextTick(() => this.#flush());
  }

  /** For a request that has failed: the callbacks of its writes get Node's own error. */
  discard(): void {
    process.nextTick(() => this.#flush());
  }

  #flush(): void {
    const { request } = this;
    this.#queue = undefined;
    this.#pass(this.#beforeSocket);
    this.#pass(this.#afterSocket);
    // If Node's own buffer is full, Node says when it has drained.
    const isReady = !request.writableNeedDrain && !request.writableEnded && !request.destroyed;
    if (this.#owesDrain && isReady) request.emit('drain');
  }

  #pass(writes: Write[]): void {
    try {
      for (const write of writes.splice(0)) write();
    } catch (error) {
      // Such as for a chunk of the wrong type. The caller is past the point where it could catch it.
      this.request.destroy(error as Error);
    }
  }

  #buffer(name: 'write' | 'end' | 'flushHeaders', result: () => unknown): void {
    const method = this.request[name].bind(this.request) as (...args: unknown[]) => unknown;
    this.request[name] = ((...args: unknown[]) => {
      if (!this.#queue) return method(...args);
      if (this.#beforeSocket.length + this.#afterSocket.length === 0) copyListHeaders(this.request);
      this.#queue.push(() => method(...args));
      return result();
    }) as never;
  }
}

/** Node would have read the headers by now, and so the caller may change a list that it gave as one. */
function copyListHeaders(request: ClientRequest): void {
  if (request.headersSent) return;
  for (const name of request.getRawHeaderNames()) {
    const value = request.getHeader(name);
    if (Array.isArray(value)) request.setHeader(name, [...value]);
  }
}
