/** What is used here of OpenTelemetry's context manager. */
interface ContextManager {
  active(): { setValue(key: symbol, value: unknown): unknown };
  with<T>(context: unknown, work: () => T): T;
}

/** Every copy of `@opentelemetry/api` 1.x meets under this key, so it need not be installed. */
const API = Symbol.for('opentelemetry.js.api.1');

/** What `suppressTracing` of `@opentelemetry/core` sets, as exporters do for their own requests. */
const SUPPRESS_TRACING = Symbol.for('OpenTelemetry SDK Context Key SUPPRESS_TRACING');

/**
 * Keeps what `work` sends out of the app's traces. Each poll and heartbeat would be a trace of its
 * own, and each watch that is ended on purpose an error.
 */
export function untraced<T>(work: () => T): T {
  const manager = (Reflect.get(globalThis, API) as { context?: ContextManager } | undefined)
    ?.context;
  return manager ? manager.with(manager.active().setValue(SUPPRESS_TRACING, true), work) : work();
}
