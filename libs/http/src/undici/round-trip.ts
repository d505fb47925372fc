import type { IncomingHttpHeaders } from 'node:http';
import type { Dispatcher } from 'undici';
import type { Cancel } from '../../../base/src/door';
import type { AxiosRequest, AxiosResponse, AxiosStatic } from '../axios-types';
import { onCancel } from '../cancellation';
import { FlowingBody, limited, WholeBody } from './bodies';
import { takeDecoders } from './decompression';
import { asNodeError, closedEarly, connectionReset, type Failures } from './failures';
import { isRedirect } from './replay-redirect';
import { responseHeaders } from './response-headers';
import type { RequestSummary } from './wire-request';

type Controller = Dispatcher.DispatchController;

const NOT_WANTED = new Error('The rest of the response is not wanted');

/** One request and its response, with axios's timeout and cancellation. */
export class RoundTrip implements Dispatcher.DispatchHandler {
  /** Of any status. It has no `data` if it is a redirect to follow. */
  readonly response: Promise<AxiosResponse>;
  ended = false;
  #resolve!: (response: AxiosResponse) => void;
  #reject!: (error: unknown) => void;
  readonly #timer: NodeJS.Timeout | undefined;
  readonly #unlisten: Cancel | undefined;
  /** Set while undici is at work on the request. */
  #controller: Controller | undefined;
  #head: AxiosResponse | undefined;
  #whole: WholeBody | undefined;
  #flowing: FlowingBody | undefined;

  constructor(
    private readonly axios: AxiosStatic,
    private readonly request: AxiosRequest,
    private readonly summary: RequestSummary,
    private readonly failures: Failures,
  ) {
    this.response = new Promise((resolve, reject) => {
      this.#resolve = resolve;
      this.#reject = reject;
    });
    if (request.timeout) this.#timer = setTimeout(() => this.#timeOut(), request.timeout);
    this.#unlisten = onCancel(request, () =>
      this.#fail(request.cancelToken?.reason ?? failures.canceled()),
    );
    if (this.ended) this.#unlisten();
  }

  onRequestStart(controller: Controller): void {
    if (this.ended) controller.abort(NOT_WANTED);
    else this.#controller = controller;
  }

  onResponseStart(
    controller: Controller,
    status: number,
    received: IncomingHttpHeaders,
    statusText = '',
  ): void {
    if (status < 200) return;
    const { request, summary } = this;
    const headers = responseHeaders(received, this.axios);
    const head = { status, statusText, headers, config: request, request: summary };
    const response = (this.#head = head as AxiosResponse);
    if (isRedirect(response, request)) return this.#succeed();

    this.#timer?.refresh();
    const decoders = takeDecoders(response, request);
    if (request.responseType === 'stream') {
      this.#handOver((this.#flowing = new FlowingBody(controller, decoders)), response);
    } else {
      this.#whole = new WholeBody(request);
      if (decoders) this.#gather((this.#flowing = new FlowingBody(controller, decoders)));
    }
    // These have no body, but undici fails one that gives the length it would have had.
    if (status === 204 || status === 304) this.onResponseEnd();
  }

  onResponseData(_: Controller, chunk: Buffer): void {
    if (!this.#controller) return;
    this.#timer?.refresh();
    if (this.#flowing) this.#flowing.push(chunk);
    else this.#add(chunk);
  }

  onResponseEnd(): void {
    if (!this.#controller) return;
    this.#controller = undefined;
    clearTimeout(this.#timer);
    if (this.#flowing) this.#flowing.push(null);
    else this.#finish();
  }

  onResponseError(_: Controller, error: Error): void {
    if (this.ended || (this.#head && !this.#controller)) return;
    const isWithCaller = this.#head && !this.#whole;
    if (isWithCaller || (this.#head && closedEarly(error))) this.#cut();
    else this.#fail(this.failures.causedBy(asNodeError(error)));
  }

  #handOver({ output }: FlowingBody, response: AxiosResponse): void {
    const { status: statusCode, statusText: statusMessage, headers } = response;
    const stream = limited(output, this.request, this.failures);
    response.data = Object.assign(stream, { statusCode, statusMessage, headers });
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
    if (this.#head && this.request.maxRedirects !== 0) this.#cut();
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
