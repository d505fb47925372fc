import {
  type Attributes,
  type Context,
  context,
  diag,
  INVALID_SPAN_CONTEXT,
  type Span,
  SpanStatusCode,
  trace,
  type Tracer,
} from '@opentelemetry/api';
import {
  type AttemptRecord,
  type CallTrace,
  codeOf,
  type Outcome,
  type ResolvedOptions,
} from '../../../core/src/door';

const CANCELLED = /^(ERR_CANCELED|ABORT_ERR|AbortError|CANCELLED)$/;
/** By the first word of a route, which is otherwise an HTTP method. */
const RPC_SYSTEMS = new Map([
  ['gRPC', 'grpc'],
  ['TCP', 'nestjs_tcp'],
]);

/**
 * The span of one call, with a child for each attempt. Both are internal: the client span, and the
 * headers that carry the trace on, come from the protocol's own instrumentation below them.
 */
export class CallSpans implements CallTrace {
  readonly #span: Span;
  readonly #context: Context;
  /** Unset if the call is no HTTP request. */
  readonly #method: string | undefined;
  #attempts = 0;

  constructor(
    private readonly tracer: Tracer,
    private readonly service: string,
    route: string | undefined,
    { routeName, lane }: ResolvedOptions,
  ) {
    const method = route?.split(' ', 1)[0];
    const rpcSystem = RPC_SYSTEMS.get(method!);
    this.#method = rpcSystem ? undefined : method;
    // An HTTP path is left out: it has no bounded set of values, and may hold a secret.
    // The name of an entry of `routes` is the app's own text.
    const attributes = {
      'ribbon.service': service,
      'ribbon.route': routeName,
      'ribbon.lane': lane,
      'service.peer.name': service,
      'http.request.method': this.#method,
      'rpc.system': rpcSystem,
      'rpc.method': rpcSystem && route!.slice(method!.length + 1),
    };
    this.#span = this.#start(`${method ?? 'execute'} ${service}`, attributes, context.active());
    this.#context = trace.setSpan(context.active(), this.#span);
  }

  attempt(record: AttemptRecord, send: () => void): void {
    const { server, number, hedge, lane } = record;
    const attributes = {
      'ribbon.service': this.service,
      'ribbon.attempt': number,
      'ribbon.hedge': hedge,
      'ribbon.lane': lane,
      'server.address': server.host,
      'server.port': server.port,
      'http.request.resend_count': this.#method && number > 1 ? number - 1 : undefined,
    };
    const span = this.#start(`attempt ${this.service}`, attributes, this.#context);
    this.#attempts++;
    record.onEnd = () => {
      const { outcome, status, code } = record;
      const isFault = outcome === 'unsent' || outcome === 'dropped' || outcome === 'failed';
      const errorType = isFault ? (code ?? outcome) : this.#errorTypeOf(status, code);
      this.#end(span, status, errorType, { 'ribbon.outcome': outcome });
    };
    context.with(trace.setSpan(this.#context, span), send);
  }

  end(outcome: Outcome): void {
    const { kind, status, rejected, result } = outcome;
    const code = codeOf(outcome);
    const { name } = Object(result) as Partial<Error>;
    // By the conventions, a call that its caller has cancelled is no error.
    const wasCancelled =
      kind === 'caller' && !outcome.timedOut && CANCELLED.test(code ?? name ?? '');
    const isFault = kind !== 'answered' && kind !== 'caller';
    const hasFailed = isFault || (rejected && status === undefined && !wasCancelled);
    const errorType = hasFailed ? (code ?? name ?? '_OTHER') : this.#errorTypeOf(status, code);
    this.#end(this.#span, status, errorType, { 'ribbon.attempts': this.#attempts });
  }

  /** A span processor that throws must not take a call with it. */
  #start(name: string, attributes: Attributes, parent: Context): Span {
    try {
      return this.tracer.startSpan(name, { attributes }, parent);
    } catch (error) {
      diag.error('nestjs-ribbon could not start a span', error);
      return trace.wrapSpanContext(trace.getSpanContext(parent) ?? INVALID_SPAN_CONTEXT);
    }
  }

  #errorTypeOf(status = 0, code: string | undefined): string | undefined {
    if (status < 400) return undefined;
    return this.#method ? String(status) : (code ?? String(status));
  }

  /** An error's message is left out too, as it may quote the URL. */
  #end(
    span: Span,
    status: number | undefined,
    errorType: string | undefined,
    more: Attributes,
  ): void {
    if (this.#method && status) span.setAttribute('http.response.status_code', status);
    if (errorType)
      span.setAttribute('error.type', errorType).setStatus({ code: SpanStatusCode.ERROR });
    try {
      span.setAttributes(more).end();
    } catch (error) {
      diag.error('nestjs-ribbon could not end a span', error);
    }
  }
}
