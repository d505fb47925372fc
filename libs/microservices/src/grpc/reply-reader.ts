import type { Metadata, StatusObject } from '@grpc/grpc-js';
import type { Outcome } from '../../../core/src/door';
import type { ReplyListener } from '../calls/protocol';
import { type ChannelCall, type ChannelListener, grpcJs } from './grpc-js';
import type { GrpcMethod } from './grpc-methods';

/** What one attempt has received since its last part. A single reply comes as one part. */
export interface ReplyPart {
  readonly call: ChannelCall;
  readonly headers: Metadata | undefined;
  readonly messages: readonly Buffer[];
  readonly status: StatusObject | undefined;
}

/** The request whose reply is read. */
export interface ReplyOwner {
  /** Hears of each attempt's headers as they come, before it is known whose reply counts. */
  readonly onHeaders: ((headers: Metadata) => void) | undefined;
  failure(status: StatusObject, headers: Metadata | undefined): Outcome;
}

/**
 * Turns what grpc-js tells of one attempt into parts. An ended HTTP/2 stream lives until the next full
 * collection, and so does its listener, which therefore lets go of the call as soon as that is over.
 */
export class ReplyReader implements ChannelListener {
  #owner: ReplyOwner | undefined;
  #listener: ReplyListener | undefined;
  #headers: Metadata | undefined;
  readonly #messages: Buffer[] = [];

  constructor(
    private readonly call: ChannelCall,
    private readonly method: GrpcMethod,
    owner: ReplyOwner,
    listener: ReplyListener,
  ) {
    this.#owner = owner;
    this.#listener = listener;
  }

  onReceiveMetadata(headers: Metadata): void {
    this.#headers = headers;
    this.#listener?.acknowledge();
    this.#owner?.onHeaders?.(headers);
  }

  onReceiveMessage(message: Buffer): void {
    const { responseStream, requestStream } = this.method;
    if (responseStream) return this.#listener?.next(this.#partOf([message]));
    // A single reply waits for its status. grpc-js will refuse a second one, once it sees it.
    if (this.#messages.push(message) > 1) this.#listener?.next(this.#partOf(this.#messages));
    else if (requestStream) this.call.startRead();
  }

  onReceiveStatus(status: StatusObject): void {
    const [owner, listener] = [this.#owner, this.#listener];
    this.#owner = this.#listener = undefined;
    if (status.code === grpcJs().status.OK)
      listener?.complete(this.#partOf(this.#messages, status));
    else listener?.fail(owner!.failure(status, this.#headers));
  }

  cancel(): void {
    if (!this.#listener) return;
    this.#owner = this.#listener = undefined;
    this.call.cancelWithStatus(grpcJs().status.CANCELLED, 'Cancelled on client');
  }

  #partOf(messages: readonly Buffer[], status?: StatusObject): ReplyPart {
    return { call: this.call, headers: this.#headers, messages, status };
  }
}
