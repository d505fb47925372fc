import {
  type DynamicModule,
  Inject,
  Module,
  type OnApplicationBootstrap,
  type OnApplicationShutdown,
} from '@nestjs/common';
import { type MeterProvider, metrics } from '@opentelemetry/api';
import { type Cancel, kind, validate } from '../../../base/src/door';
import { ClientFactory, ModuleConfig, ServiceRegistration } from '../../../nest/src/door';
import { observe } from './instruments';
import { Ledger } from './ledger';

/** Where metrics go, and how many services they tell apart. */
export interface MetricsOptions {
  /** Takes the metrics. Default: the global one, as it is when the app starts. */
  readonly meterProvider?: MeterProvider;
  /** How many services that nobody configured get a label of their own. Default 100. */
  readonly maxServices?: number;
}

const OPTIONS = Symbol('the options of MetricsModule');

const schema = kind.group({
  meterProvider: kind.withMethod<MeterProvider>('getMeter'),
  maxServices: kind.integerFrom(0),
});

/**
 * Reports OpenTelemetry metrics. They are read when the SDK collects, so a call pays nothing.
 *
 * @example
 * const imports = [LoadBalancerModule.forRoot(), MetricsModule.forRoot({ meterProvider })];
 */
@Module({})
export class MetricsModule implements OnApplicationBootstrap, OnApplicationShutdown {
  #stop: Cancel | undefined;

  /** Import it once, beside `LoadBalancerModule.forRoot()`. */
  static forRoot(options: MetricsOptions = {}): DynamicModule {
    const checked = validate(schema, options, 'metrics');
    // Nest 10 would serialise a `useValue`, and with it the whole SDK.
    return { module: MetricsModule, providers: [{ provide: OPTIONS, useFactory: () => checked }] };
  }

  /** @internal */
  constructor(
    @Inject(OPTIONS) private readonly options: MetricsOptions,
    private readonly factory: ClientFactory,
    private readonly moduleConfig: ModuleConfig,
    private readonly registration: ServiceRegistration,
  ) {}

  /** Nest calls this, and the reporting begins. */
  onApplicationBootstrap(): void {
    const { meterProvider = metrics.getMeterProvider(), maxServices = 100 } = this.options;
    const ledger = new Ledger(maxServices, (name) => this.moduleConfig.sources.knows(name));
    this.#stop = observe(meterProvider.getMeter('nestjs-ribbon'), () => ({
      services: ledger.read(this.factory.balancers),
      registration: this.registration.snapshot(),
    }));
  }

  /** Nest calls this, and the reporting ends. */
  onApplicationShutdown(): void {
    this.#stop?.();
  }
}
