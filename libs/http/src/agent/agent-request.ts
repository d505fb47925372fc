import type { IncomingMessage } from 'node:http';
import type { Socket } from 'node:net';
import type { Cancel, Clock } from '../../../base/src/door';
import {
  cancellation,
  classifySocketError,
  isTimeout,
  type OpenBody,
  type Outcome,
  rejection,
} from '../../../core/src/door';
import { connectionReset } from '../hops/hop';
import { reportUnanswered } from '../hops/idle-sockets';
import { type UploadWatch, watchUpload } from '../hops/upload-watch';
import { isSafe } from '../methods';
import type { NodeRequest } from './check-out';
import { WriteBuffer } from './write-buffer';

/**
 * A request of Node's client, from the moment its agent gets it. It first waits for a socket, then
 * is sent on one, and has one outcome: an answer, a broken connection, or a caller that gives up.
 */
export class AgentRequest {
  /** Is told the outcome, once. */
  onOutcome: ((outcome: Outcome) => void) | undefined;
  /** Is told when Node is done with it, once. */
  onClose: (() => void) | undefined;
  #outcome: Outcome | undefined;
  #isWaiting = true;
  #hasTimedOut = false;
  #isCancelled = false;
  #writes: WriteBuffer | undefined;
  #cancelTimeout: Cancel | undefined;
  #onBodyEnd: (() => void) | undefined;
  #upload: UploadWatch | undefined;

  constructor(
    readonly raw: NodeRequest,
    private readonly clock: Clock,
  ) {
    // Listeners would change what Node does: it drops a response or an upgrade that has none.
    const emit = raw.emit.bind(raw) as (event: string, ...args: unknown[]) => boolean;
    raw.emit = (event: string, ...args: unknown[]) => {
      this.#observe(event, args[0]);
      return emit(event, ...args);
    };
    // Node gives a cancelled request the error of a broken one, and none until it has a socket.
    const destroy = raw.destroy.bind(raw);
    raw.destroy = (error) => {
      const isCancellation = !raw.destroyed;
      destroy(error);
      if (isCancellation) this.#cancelled(error);
      return raw;
    };
  }

  get outcome(): Outcome | undefined {
    return this.#outcome;
  }

  /** Whether its server is keeping up with its body. */
  get isAtWork(): boolean {
    return this.#upload?.isAtWork === true;
  }

  /** Unless it got a socket at once, buffers its writes until it has one. */
  bufferWrites(): void {
    if (this.#isWaiting) this.#writes = new WriteBuffer(this.raw);
  }

  /** Runs its `timeout` until it has a socket. As in Node, that leaves out the wait for `maxSockets`. */
  timeConnecting(): void {
    const { raw, clock } = this;
    if (this.#isWaiting && raw.timeout)
      this.#cancelTimeout = clock.schedule(raw.timeout, () => raw.emit('timeout'));
  }

  sendOn(socket: Socket, isReused: boolean): void {
    this.#stopWaiting();
    this.raw.reusedSocket = isReused;
    if (!isSafe(this.raw)) this.#upload = watchUpload(this.clock, this.raw);
    const assign = (): void => this.raw.onSocket(socket);
    if (this.#writes) this.#writes.flushAround(assign);
    else assign();
  }

  /** Ends it with `error`, unless it has an outcome, which Node has then told the caller. */
  fail(error: unknown): void {
    if (!this.#outcome) this.raw.destroy(error as Error);
  }

  /** Like `fail`, for a server that has not answered in time. */
  timeOut(error: Error): void {
    this.#hasTimedOut = true;
    this.fail(error);
  }

  #stopWaiting(): void {
    this.#isWaiting = false;
    this.#cancelTimeout?.();
  }

  #cancelled(error: Error | undefined): void {
    this.#isCancelled = true;
    if (this.#isWaiting) {
      this.#stopWaiting();
      this.raw.onSocket(undefined, error);
      this.#writes?.discard();
    }
    if (this.#outcome) return;
    const result = error ?? connectionReset('socket hang up');
    if (this.#hasTimedOut) return this.#end(timeout(result));
    // The reason of a signal is the cause of Node's error.
    const outcome = cancellation(error?.cause ?? error, result);
    this.#end({ ...outcome, timedOut: outcome.timedOut || isTimeout(error) });
  }

  #observe(event: string | symbol, value: unknown): void {
    if (event === 'close') this.#closed();
    if (this.#outcome) return;
    switch (event) {
      case 'timeout':
        this.#hasTimedOut = true;
        return;
      case 'error':
        return this.#end(this.#hasTimedOut ? timeout(value) : this.#broken(value));
      case 'response':
        return this.#end(answer(value as IncomingMessage, this.#bodyOf(value as IncomingMessage)));
      // From here on the connection is the caller's own, and no load of ours.
      case 'upgrade':
      case 'connect':
        return this.#end(answer(value as IncomingMessage));
      // No answer or error came first, so this is an upgrade that the caller did not listen for.
      case 'close':
        return this.#end(cancellation(connectionReset('socket hang up')));
    }
  }

  #closed(): void {
    const { onClose } = this;
    this.onClose = undefined;
    this.#onBodyEnd?.();
    onClose?.();
  }

  #end(outcome: Outcome): void {
    this.#outcome = outcome.timedOut && this.isAtWork ? { ...outcome, blameless: true } : outcome;
    this.onOutcome?.(this.#outcome);
  }

  #broken(error: unknown): Outcome {
    const kind = classifySocketError(error) ?? 'caller';
    return {
      // It had a connection, so it may have left whatever the error says.
      ...rejection(kind === 'unsent' ? 'failed' : kind, error),
      blameless: reportUnanswered(this.raw.socket, kind === 'dropped') === 'reset',
      timedOut: isTimeout(error),
    };
  }

  #bodyOf(response: IncomingMessage): OpenBody {
    return {
      oftenUnread: response.statusCode! >= 300,
      discard: () => void response.destroy(),
      onEnd: (ended) => {
        const report = (): void => {
          const fault = classifySocketError(response.errored) ?? 'caller';
          const wasCut = !response.complete && !this.#isCancelled && fault !== 'caller';
          ended(wasCut ? response.errored : undefined);
        };
        if (response.complete || response.destroyed) report();
        else this.#onBodyEnd = report;
      },
    };
  }
}

function answer(response: IncomingMessage, openBody?: OpenBody): Outcome {
  const { statusCode: status, headers } = response;
  const retryAfter = headers['retry-after'];
  return { kind: 'answered', rejected: false, result: response, status, retryAfter, openBody };
}

function timeout(error: unknown): Outcome {
  return { ...rejection('failed', error), timedOut: true };
}
