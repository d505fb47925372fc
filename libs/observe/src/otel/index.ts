export { MetricsModule, type MetricsOptions } from './metrics.module';
export { TracingModule, type TracingOptions } from './tracing.module';
