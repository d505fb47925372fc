import type { IncomingMessage } from 'node:http';
import type { Readable } from 'node:stream';
import { asPlainError } from '../axios-errors';
import { ArrivedBody, connectionReset } from '../hops/hop';

type Listener = (reason: unknown) => void;

/** How the `fetch` of Node 20 to 24 takes a response. */
interface OlderHandler {
  onConnect(abort: Listener): void;
  onHeaders(status: number, headers: Buffer[], resume: () => void, statusText: string): unknown;
  onData(chunk: Buffer): unknown;
  onComplete(trailers: []): void;
  onError(error: unknown): void;
}

/** How that of later versions does. */
interface NewerHandler {
  onRequestStart(controller: Receiver): void;
  onResponseStart(controller: Receiver, status: number, headers: object, statusText: string): void;
  onResponseData(controller: Receiver, chunk: Buffer): void;
  onResponseEnd(controller: Receiver, trailers: object): void;
  onResponseError(controller: Receiver, error: unknown): void;
}

export type Handler = OlderHandler | NewerHandler;

/**
 * The end of one hop that faces `fetch`. It hands over the response, and is the controller by which
 * `fetch` pauses or aborts it. To axios it is a cancel token, which costs far less than a signal.
 */
export class Receiver {
  /** Set once the hop has been aborted. */
  reason: unknown;
  rawHeaders: Buffer[] = [];
  readonly #handler: NewerHandler;
  #listeners: Listener[] = [];
  #body: Readable | undefined;
  #ended = false;

  /** `signal` is the caller's, whose reason `fetch` does not always pass on. */
  constructor(
    handler: Handler,
    private readonly signal: AbortSignal | null | undefined,
  ) {
    this.#handler = 'onRequestStart' in handler ? handler : new OlderHandlerAdapter(handler);
    this.#handler.onRequestStart(this);
  }

  /** `rawHeaders` are names and values in turn. */
  respond(
    status: number,
    statusText: string,
    rawHeaders: readonly string[],
    body: Readable | ArrivedBody,
  ): void {
    const handler = this.#handler;
    if (!(body instanceof ArrivedBody)) this.#body = body.on('error', (error) => this.fail(error));
    if (this.#ended) return void this.#body?.destroy();
    this.rawHeaders = rawHeaders.map((text) => Buffer.from(text, 'latin1'));
    handler.onResponseStart(this, status, {}, statusText);
    if (!(body instanceof ArrivedBody)) return this.#passOn(body);
    for (const chunk of body.chunks) if (!this.#ended) handler.onResponseData(this, chunk);
    if (this.#end()) handler.onResponseEnd(this, {});
  }

  #passOn(body: Readable): void {
    const handler = this.#handler;
    // An answer that was kept while other servers were tried may have been cut since.
    if (body.destroyed) return this.fail(body.errored ?? connectionReset('aborted'));
    body.on('data', (chunk: Buffer) => this.#ended || handler.onResponseData(this, chunk));
    body.on('end', () => this.#end() && handler.onResponseEnd(this, {}));
    body.on('close', () => this.#ended || this.fail(connectionReset('aborted')));
  }

  fail(error: unknown): void {
    if (this.#end()) this.#handler.onResponseError(this, error);
  }

  /** Lets go of a body that `fetch` will not read, such as that of a redirect. */
  discard(): void {
    if (!this.#end() || !this.#body) return;
    this.#handler.onResponseEnd(this, {});
    // One that has all arrived need not cost its connection.
    if ((this.#body as IncomingMessage).complete) this.#body.resume();
    else this.#body.destroy();
  }

  abort(reason: unknown): void {
    if (!this.#end()) return;
    const cause = (this.signal?.aborted && this.signal.reason) || reason || new Error('aborted');
    this.reason = cause instanceof Error ? asPlainError(cause) : new Error('aborted', { cause });
    for (const listener of this.#listeners) listener(this.reason);
    this.#body?.destroy();
    this.#handler.onResponseError(this, reason ?? cause);
  }

  pause(): void {
    this.#body?.pause();
  }

  resume(): void {
    if (this.#body?.readableFlowing === false) this.#body.resume();
  }

  subscribe(listener: Listener): void {
    if (this.reason) listener(this.reason);
    else this.#listeners.push(listener);
  }

  unsubscribe(listener: Listener): void {
    this.#listeners = this.#listeners.filter((other) => other !== listener);
  }

  /** True the first time only. */
  #end(): boolean {
    return !this.#ended && (this.#ended = true);
  }
}

class OlderHandlerAdapter implements NewerHandler {
  constructor(private readonly handler: OlderHandler) {}

  onRequestStart(controller: Receiver): void {
    this.handler.onConnect((reason) => controller.abort(reason));
  }

  onResponseStart(controller: Receiver, status: number, _: object, statusText: string): void {
    this.handler.onHeaders(status, controller.rawHeaders, () => controller.resume(), statusText);
  }

  onResponseData(controller: Receiver, chunk: Buffer): void {
    if (this.handler.onData(chunk) === false) controller.pause();
  }

  onResponseEnd(): void {
    this.handler.onComplete([]);
  }

  onResponseError(_: Receiver, error: unknown): void {
    this.handler.onError(error);
  }
}
