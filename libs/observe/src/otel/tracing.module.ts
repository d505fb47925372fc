import { type DynamicModule, Inject, Module, Optional } from '@nestjs/common';
import { trace, type TracerProvider } from '@opentelemetry/api';
import { kind, validate } from '../../../base/src/door';
import { ClientFactory } from '../../../nest/src/door';
import { CallSpans } from './spans';

/** Where spans go. */
export interface TracingOptions {
  /** Takes the spans. Default: the global one. */
  readonly tracerProvider?: TracerProvider;
}

const OPTIONS = Symbol('the options of TracingModule');

const schema = kind.group({ tracerProvider: kind.withMethod<TracerProvider>('getTracer') });

/**
 * Makes an OpenTelemetry span for each balanced call, and below it one for each attempt.
 *
 * @example
 * const imports = [LoadBalancerModule.forRoot(), TracingModule];
 */
@Module({})
export class TracingModule {
  /** Import this or the bare module once, beside `LoadBalancerModule.forRoot()`. */
  static forRoot(options: TracingOptions = {}): DynamicModule {
    const checked = validate(schema, options, 'tracing');
    // Nest 10 would serialise a `useValue`, and with it the whole SDK.
    return { module: TracingModule, providers: [{ provide: OPTIONS, useFactory: () => checked }] };
  }

  /** @internal */
  constructor(factory: ClientFactory, @Optional() @Inject(OPTIONS) options?: TracingOptions) {
    const tracer = (options?.tracerProvider ?? trace).getTracer('nestjs-ribbon');
    factory.trace((service, route, call) => new CallSpans(tracer, service, route, call));
  }
}
