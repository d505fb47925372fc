// Loads the tool that a stack is named after before any test, as an app or its test setup would.
import { createRequire, syncBuiltinESMExports } from 'node:module';

const require = createRequire(`${process.env.STACK_FOLDER}/`);

// This runs before each file, and a worker runs many.
const tool = 'seenByTool' in globalThis ? undefined : process.env.STACK;

/** How many requests the tool has seen. */
export const seen = ((globalThis as any).seenByTool ??= { requests: 0 });

if (tool === 'nock') {
  // Importing it is enough to put it in the way of every request.
  require('nock').emitter.on('no match', () => seen.requests++);
}

if (tool === 'otel') {
  const { NodeTracerProvider } = require('@opentelemetry/sdk-trace-node');
  const { HttpInstrumentation } = require('@opentelemetry/instrumentation-http');
  const { UndiciInstrumentation } = require('@opentelemetry/instrumentation-undici');
  // Without a propagator, whose random headers would set apart requests that the tests compare.
  new NodeTracerProvider().register({ propagator: null });
  const requestHook = () => seen.requests++;
  new HttpInstrumentation({ requestHook, disableIncomingRequestInstrumentation: true }).enable();
  new UndiciInstrumentation({ requestHook }).enable();
  // It patches a module when that is next required.
  for (const name of ['http', 'https']) require(name);
}

syncBuiltinESMExports();
