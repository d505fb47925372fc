import type {
  CallCredentials,
  ChannelInterface,
  Metadata,
  ServiceError,
  StatusObject,
  status as Status,
} from '@grpc/grpc-js';
import type { Observer } from 'rxjs';
import { type Cancel, type Clock, messageOf } from '../../../base/src/door';
import {
  DeadlineExceededError,
  findGrpcError,
  keepRecords,
  recordsOn,
} from '../../../core/src/door';
import type { RpcService } from '../calls/rpc-service';
import type { GrpcConnection } from './grpc-connection';
import { type ChannelCall, type ChannelListener, grpcJs, type WriteContext } from './grpc-js';
import { type CallTarget, GrpcRequest, headersBefore } from './grpc-request';
import type { ReplyPart } from './reply-reader';
import { RequestStream } from './request-stream';

export type ParentCall = NonNullable<Parameters<ChannelInterface['createCall']>[3]>;

export interface CallSettings extends CallTarget {
  /** The call that the caller is serving, if this one is to be cancelled with it. */
  readonly parent: ParentCall | null;
}

/** What grpc-js takes for one call on one channel, and the attempt loop may send to several servers. */
export class BalancedCall implements ChannelCall, Observer<unknown> {
  #credentials: CallCredentials | undefined;
  #metadata: Metadata | undefined;
  #listener: ChannelListener | undefined;
  #stream: RequestStream | undefined;
  #stop: Cancel | undefined;
  /** The attempt whose reply the caller gets. */
  #chosen: ChannelCall | undefined;
  #records: ReturnType<typeof recordsOn>;
  #hasHeaders = false;
  #status: StatusObject | undefined;
  /** The balancer's own error, which grpc-js can pass on only as a status. */
  #ownError: unknown;

  constructor(
    private readonly service: RpcService<GrpcConnection>,
    private readonly clock: Clock,
    private readonly settings: CallSettings,
  ) {}

  setCredentials(credentials: CallCredentials): void {
    this.#credentials = credentials;
  }

  start(metadata: Metadata, listener: ChannelListener): void {
    this.#metadata = metadata.clone();
    this.#listener = listener;
    if (this.#status) return this.#reportSoon();
    if (this.settings.method.requestStream)
      this.#send((this.#stream = new RequestStream(this.clock)));
  }

  sendMessageWithContext(context: WriteContext, bytes: Buffer): void {
    if (this.#status) return;
    if (this.#stream) return this.#stream.write(bytes, context);
    if (!this.#stop) this.#send(bytes);
    context.callback?.();
  }

  halfClose(): void {
    if (this.#stream) this.#stream.end();
    // An interceptor has swallowed the message, and the server will say so.
    else if (!this.#stop && !this.#status) this.#send(undefined);
  }

  /** An attempt reads its first message unasked, as that is what decides between attempts. */
  startRead(): void {
    this.#chosen?.startRead();
  }

  cancelWithStatus(code: Status, details: string): void {
    if (this.#end({ code, details, metadata: new (grpcJs().Metadata)() })) this.#reportSoon();
  }

  getPeer(): string {
    return this.#chosen?.getPeer() ?? this.service.name;
  }

  getCallNumber(): number {
    return this.#chosen?.getCallNumber() ?? -1;
  }

  getAuthContext(): ReturnType<ChannelCall['getAuthContext']> {
    return this.#chosen?.getAuthContext() ?? null;
  }

  next(value: unknown): void {
    const { call, headers, messages, status } = value as ReplyPart;
    this.#chosen = call;
    this.#records ??= recordsOn(value);
    if (headers) this.#passOn(headers);
    for (const message of messages) if (!this.#status) this.#listener!.onReceiveMessage(message);
    if (status && this.#end(status)) this.#listener!.onReceiveStatus(status);
  }

  error(error: unknown): void {
    if (this.#status) return;
    const isStatus = findGrpcError(error) === error;
    const headers = isStatus && headersBefore(error as ServiceError);
    if (headers) this.#passOn(headers);
    this.#records = recordsOn(error);
    if (!isStatus) this.#ownError = error;
    const { code, details, metadata } = isStatus ? (error as ServiceError) : statusFor(error);
    const status = { code, details, metadata };
    if (this.#end(status)) this.#listener!.onReceiveStatus(status);
  }

  /** The status has come as the last part. */
  complete(): void {}

  /** Lets `attemptsOf` find this call's attempts on what grpc-js has made of its reply. */
  mark<T>(result: T): T {
    keepRecords(result, this.#records);
    return result;
  }

  /** The error that the caller should get for grpc-js's, unless an interceptor has replaced that. */
  explain(error: ServiceError): unknown {
    const isOwn = error.metadata === this.#status?.metadata && error.code === this.#status?.code;
    return (isOwn && this.#ownError) || this.mark(error);
  }

  #send(body: Buffer | RequestStream | undefined): void {
    const { settings } = this;
    const request = new GrpcRequest(settings, this.#metadata!, this.#credentials, body);
    // The caller of a stream may wait for the headers before it writes or does anything else.
    if (settings.method.requestStream || settings.method.responseStream)
      request.onHeaders = (headers) => this.#passOn(headers);
    const stop = (this.#stop = this.service.call(request, this));
    const { parent } = settings;
    if (!parent || this.#status) return;
    const cancel = (): void =>
      this.cancelWithStatus(grpcJs().status.CANCELLED, 'Cancelled by parent call');
    parent.on('cancelled', cancel);
    this.#stop = () => {
      parent.off('cancelled', cancel);
      stop();
    };
  }

  #passOn(headers: Metadata): void {
    if (this.#hasHeaders || this.#status) return;
    this.#hasHeaders = true;
    this.#listener!.onReceiveMetadata(headers);
  }

  /** Returns false if it had ended already. */
  #end(status: StatusObject): boolean {
    if (this.#status) return false;
    this.#status = status;
    this.#stop?.();
    return true;
  }

  /** grpc-js never hears of the end while it is still setting a call up or cancelling it. */
  #reportSoon(): void {
    const listener = this.#listener;
    if (listener) process.nextTick(() => listener.onReceiveStatus(this.#status!));
  }
}

function statusFor(error: unknown): StatusObject {
  const { status, Metadata } = grpcJs();
  const isLate = error instanceof DeadlineExceededError;
  const code = isLate ? status.DEADLINE_EXCEEDED : status.UNAVAILABLE;
  return { code, details: messageOf(error), metadata: new Metadata() };
}
