import type { IncomingHttpHeaders } from 'node:http';
import type { Dispatcher } from 'undici';
import type { Cancel } from '../../../base/src/door';
import { classifySocketError } from '../../../core/src/door';
import type { AxiosRequest, AxiosResponse, AxiosStatic } from '../axios-types';
import { onCancel } from '../cancellation';
import { takeDecoders } from '../hops/decompression';
import { connectionReset, hasLongBody, type Hop } from '../hops/hop';
import { FlowingBody, limited, WholeBody } from './bodies';
import type { Connection, ResponseHandler } from './connection';
import { asNodeError, closedEarly, type Failures } from './failures';
import { asLatin1, rawLinesOf, responseHeaders } from './response-headers';
import { headersOf, type WireRequest } from './wire-request';

type Controller = Dispatcher.DispatchController;

const NOT_WANTED = new Error('The rest of the response is not wanted');

/** One request and its response, with axios's timeout and cancellation. */
export class RoundTrip implements ResponseHandler {
  /** Of any status. It has no `data` if it is a redirect to follow. */
  readonly response: Promise<AxiosResponse>;
  ended = false;
  #resolve!: (response: AxiosResponse) => void;
  #reject!: (error: unknown) => void;
  #timer: NodeJS.Timeout | undefined;
  readonly #unlisten: Cancel | undefined;
  #connection!: Connection;
  /** Set while undici is at work on the request. */
  #controller: Controller | undefined;
  #head: AxiosResponse | undefined;
  #whole: WholeBody | undefined;
  #flowing: FlowingBody | undefined;

  constructor(
    private readonly axios: AxiosStatic,
    private readonly request: AxiosRequest,
    private readonly wire: WireRequest,
    private readonly hop: Hop,
    private readonly failures: Failures,
  ) {
    this.response = new Promise((resolve, reject) => {
      this.#resolve = resolve;
      this.#reject = reject;
    });
    const { timeout } = request;
    if (timeout) this.#timer = setTimeout(() => this.#timeOut(), hop.timeLeft(timeout));
    this.#unlisten = onCancel(request, () =>
      this.#fail(request.cancelToken?.reason ?? failures.canceled()),
    );
    if (this.ended) this.#unlisten();
  }

  start(connection: Connection): void {
    this.#connection = connection;
    this.hop.made = this.hop.unsent = true;
    connection.send(this.wire.options, this);
    if (hasLongBody(this.request)) this.hop.uploadWatch = connection.watchUpload();
  }

  /** undici is about to write the request. It may put one back in its queue, but never for us. */
  onRequestStart(controller: Controller): void {
    if (this.ended) return controller.abort(NOT_WANTED);
    if (!this.hop.unsent) return controller.abort(connectionReset('socket hang up'));
    this.hop.unsent = false;
    this.#controller = controller;
  }

  onResponseStart(
    controller: Controller,
    status: number,
    received: IncomingHttpHeaders,
    statusText = '',
  ): void {
    if (status < 200) return;
    const { request, hop } = this;
    const { summary, options } = this.wire;
    hop.answered = true;
    const headers = responseHeaders(received, this.axios);
    const head = {
      status,
      statusText: asLatin1(statusText),
      headers,
      config: request,
      request: summary,
    };
    const response = (this.#head = head as AxiosResponse);
    if (hop.isRedirect(status, received)) {
      const [url, sentHeaders] = [summary.res.responseUrl, headersOf(options)];
      hop.redirect = {
        status,
        headers: Object.fromEntries(Object.entries(headers)) as IncomingHttpHeaders,
        url,
        sentHeaders,
        request: summary,
      };
      return this.#succeed();
    }

    this.#limitSilence();
    const decoders = takeDecoders(response, request);
    if (request.responseType === 'stream') {
      this.#handOver((this.#flowing = new FlowingBody(controller, decoders)), response, received);
    } else {
      this.#whole = new WholeBody(request);
      if (decoders) this.#gather((this.#flowing = new FlowingBody(controller, decoders)));
    }
    // These have no body, but undici fails one that gives the length it would have had.
    if (status === 204 || status === 304) this.#endBody();
  }

  onResponseData(_: Controller, chunk: Buffer): void {
    if (!this.#controller) return;
    this.#timer?.refresh();
    if (this.#flowing) this.#flowing.push(chunk);
    else this.#add(chunk);
  }

  /** undici would take the end of the connection for a cut while it waits for a slow reader. */
  onSocketEnd(): void {
    this.#flowing?.takeAll();
  }

  onResponseEnd(controller: Controller): void {
    const { error } = this.#connection;
    // undici takes a reset for the end of a body that has no length.
    if (error && !hasFraming(this.#head!)) return this.onResponseError(controller, error);
    this.#connection.release();
    this.#endBody();
  }

  onResponseError(_: Controller, thrown: Error): void {
    const error = asNodeError(thrown);
    const wasCut = !this.ended && classifySocketError(error) === 'dropped';
    this.#connection.abandon();
    if (!this.#head) this.hop.loss = this.#connection.reportUnanswered(wasCut);
    if (this.ended || (this.#head && !this.#controller)) return;
    const isWithCaller = this.#head && !this.#whole;
    if (isWithCaller || (this.#head && closedEarly(thrown))) this.#cut();
    else this.#fail(this.failures.causedBy(error));
  }

  /** The timer has so far run for what earlier hops had left of the `timeout`. */
  #limitSilence(): void {
    if (!this.#timer) return;
    if (!this.hop.plan.elapsedMs) return void this.#timer.refresh();
    clearTimeout(this.#timer);
    this.#timer = setTimeout(() => this.#timeOut(), this.request.timeout);
  }

  #endBody(): void {
    if (!this.#controller) return;
    this.#controller = undefined;
    clearTimeout(this.#timer);
    if (this.#flowing) this.#flowing.push(null);
    else this.#finish();
  }

  #handOver({ output }: FlowingBody, response: AxiosResponse, received: IncomingHttpHeaders): void {
    const { status: statusCode, statusText: statusMessage, headers } = response;
    const stream = limited(output, this.request, this.failures);
    response.data = Object.assign(stream, {
      statusCode,
      statusMessage,
      headers,
      rawHeaders: rawLinesOf(received),
    });
    output.once('close', () => this.#end());
    if (this.request.maxRedirects === 0) clearTimeout(this.#timer);
    this.#resolve(response);
  }

  #gather({ output }: FlowingBody): void {
    output
      .on('data', (chunk: Buffer) => this.#add(chunk))
      .on('end', () => this.#finish())
      .on('error', (error) => this.#fail(this.failures.causedBy(error, this.#head)));
  }

  #add(chunk: Buffer): void {
    if (!this.#whole!.add(chunk)) this.#fail(this.failures.tooLong());
  }

  #finish(): void {
    try {
      this.#head!.data = this.#whole!.data();
      this.#succeed();
    } catch (error) {
      this.#fail(this.failures.causedBy(error as Error, this.#head));
    }
  }

  /** Once the headers are in, axios limits only silence, and reports it as it does a cut body. */
  #timeOut(): void {
    this.hop.stalled = this.#head !== undefined && this.request.maxRedirects !== 0;
    if (this.hop.stalled) this.#cut();
    else this.#fail(this.failures.timeout());
  }

  #cut(): void {
    if (this.#flowing) this.#flowing.output.destroy(connectionReset('aborted'));
    else this.#fail(this.failures.cutBody(this.#head!));
  }

  #succeed(): void {
    this.#end();
    this.#resolve(this.#head!);
  }

  #fail(error: unknown): void {
    this.#end();
    this.#flowing?.output.destroy(error as Error);
    this.#reject(error);
  }

  #end(): void {
    const controller = this.#controller;
    this.ended = true;
    this.#controller = undefined;
    clearTimeout(this.#timer);
    this.#unlisten?.();
    controller?.abort(NOT_WANTED);
  }
}

function hasFraming({ headers }: AxiosResponse): boolean {
  return 'content-length' in headers || 'transfer-encoding' in headers;
}
