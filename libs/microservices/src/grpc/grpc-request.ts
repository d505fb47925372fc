import type { CallCredentials, Metadata, ServiceError, StatusObject } from '@grpc/grpc-js';
import type { Cancel } from '../../../base/src/door';
import type { Outcome } from '../../../core/src/door';
import type { CallHeaders, ReplyListener, Request } from '../calls/protocol';
import type { GrpcConnection } from './grpc-connection';
import { type ChannelCall, errorOf, grpcError } from './grpc-js';
import type { GrpcMethod } from './grpc-methods';
import { forbidsRetry, outcomeOf } from './grpc-outcomes';
import { type ReplyOwner, type ReplyPart, ReplyReader } from './reply-reader';
import { RequestStream } from './request-stream';

/** Lets our own timer fire before gRPC's, as only ours knows whose limit has run out. */
const DEADLINE_SLACK_MS = 5;

export interface CallTarget {
  readonly method: GrpcMethod;
  /** The caller's own, in wall-clock time. */
  readonly deadline: number;
  readonly host: string | null | undefined;
}

const earlierHeaders = new WeakMap<ServiceError, Metadata>();

/** The headers that the server had sent before it failed the call with `error`. */
export function headersBefore(error: ServiceError): Metadata | undefined {
  return earlierHeaders.get(error);
}

/** One call of any of the four kinds, as bytes, which each attempt sends anew. */
export class GrpcRequest implements Request<GrpcConnection>, ReplyOwner {
  readonly expiry: Request<GrpcConnection>['expiry'];
  onHeaders: ReplyOwner['onHeaders'];
  #mayRepeat = true;

  /** `metadata` is this request's own copy. grpc-js copies it again for each attempt. */
  constructor(
    private readonly target: CallTarget,
    private readonly metadata: Metadata,
    private readonly credentials: CallCredentials | undefined,
    private readonly body: Buffer | RequestStream | undefined,
  ) {
    if (target.deadline === Infinity) return;
    const error = (): Error => grpcError('DEADLINE_EXCEEDED', 'Deadline exceeded');
    this.expiry = { ms: target.deadline - Date.now(), error };
  }

  get route(): string {
    return this.target.method.route;
  }

  get idempotent(): boolean {
    return this.target.method.idempotent;
  }

  get safe(): boolean {
    return this.target.method.safe;
  }

  get replayable(): boolean {
    return this.#mayRepeat && !this.isStreamed;
  }

  get isStreamed(): boolean {
    return this.target.method.requestStream;
  }

  get writtenAt(): number | undefined {
    return this.body instanceof RequestStream ? this.body.endedAt : undefined;
  }

  get waitsForServer(): boolean {
    return this.metadata.getOptions().waitForReady === true;
  }

  addHeaders(headers: CallHeaders): void {
    for (const [key, text] of Object.entries(headers)) {
      if (this.metadata.get(key).length > 0) continue;
      try {
        this.metadata.set(key, key.endsWith('-bin') ? Buffer.from(text, 'base64') : text);
      } catch {
        // HTTP allows more characters than gRPC, and an outsider's header must not fail the call.
      }
    }
  }

  decode(part: unknown): unknown {
    const [bytes] = (part as ReplyPart).messages;
    return bytes && this.target.method.decode(bytes);
  }

  start(connection: GrpcConnection, listener: ReplyListener, timeLeftMs: number): Cancel {
    const { method, host } = this.target;
    const call = connection.createCall(method.path, this.#deadlineWithin(timeLeftMs), host);
    const reader = new ReplyReader(call, method, this, listener);
    if (this.credentials) call.setCredentials(this.credentials);
    call.start(this.metadata, reader);
    call.startRead();
    const detach = this.#write(call);
    return () => {
      detach?.();
      reader.cancel();
    };
  }

  failure(status: StatusObject, headers: Metadata | undefined): Outcome {
    const error = errorOf(status);
    if (headers) earlierHeaders.set(error, headers);
    const outcome = outcomeOf(error, headers !== undefined);
    const isOwnLimit = Date.now() + DEADLINE_SLACK_MS >= this.target.deadline;
    if (outcome.code === 'DEADLINE_EXCEEDED' && isOwnLimit)
      return { ...outcome, kind: 'caller', status: undefined, timedOut: true };
    if (forbidsRetry(error)) this.#mayRepeat = false;
    const isSpent = this.body instanceof RequestStream && this.body.isSpent;
    return outcome.kind === 'unsent' && isSpent ? { ...outcome, kind: 'dropped' } : outcome;
  }

  #write(call: ChannelCall): Cancel | undefined {
    const { body } = this;
    if (body instanceof RequestStream) return body.pipe(call);
    if (body) call.sendMessageWithContext({}, body);
    call.halfClose();
    return undefined;
  }

  /** Our limits end at a stream's first value, so as its deadline they would cut it short. */
  #deadlineWithin(timeLeftMs: number): number {
    const { deadline, method } = this.target;
    if (timeLeftMs === Infinity || method.responseStream) return deadline;
    return Math.min(deadline, Date.now() + Math.ceil(timeLeftMs) + DEADLINE_SLACK_MS);
  }
}
