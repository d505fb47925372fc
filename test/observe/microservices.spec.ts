import { RpcException, Transport } from '@nestjs/microservices';
import { SpanStatusCode } from '@opentelemetry/api';
import {
  InMemorySpanExporter,
  NodeTracerProvider,
  SimpleSpanProcessor,
} from '@opentelemetry/sdk-trace-node';
import { TracingModule } from 'nestjs-ribbon/otel';
import { throwError } from 'rxjs';
import { expect, it } from 'vitest';
import { settled, startCaller, startProvider } from '../microservices/support';
import { deadAddress } from '../support/backend';

const exporter = new InMemorySpanExporter();
new NodeTracerProvider({ spanProcessors: [new SimpleSpanProcessor(exporter)] }).register();

it.each([
  ['TCP', Transport.TCP, 'nestjs_tcp', 'find'],
  ['gRPC', Transport.GRPC, 'grpc', 'shop.Users.Find'],
])('a %s call is counted, and traced as a remote call', async (name, transport, system, method) => {
  exporter.reset();
  const server = await startProvider(transport, ({ id }) =>
    id === 'bad' ? throwError(() => new RpcException('no')) : {},
  );
  const { call, client } = await startCaller(transport, [await deadAddress(), server], {
    metadata: { imports: [TracingModule] },
  });
  await settled(call('find'));
  const spans = exporter.getFinishedSpans();
  expect(spans.map((span) => [span.name, span.attributes['ribbon.outcome']])).toEqual([
    ['attempt users', 'unsent'],
    ['attempt users', 'answered'],
    [`${name} users`, undefined],
  ]);
  expect(spans[2].attributes).toMatchObject({ 'rpc.system': system, 'rpc.method': method });
  expect(spans.flatMap((span) => Object.keys(span.attributes)).join()).not.toContain('http');
  expect(spans[2].status.code).toBe(SpanStatusCode.UNSET);

  await settled(call('find', 'bad'));
  expect(exporter.getFinishedSpans().at(-1)!.status.code).toBe(SpanStatusCode.ERROR);
  expect(client.snapshot().services[0].counts.calls).toBe(2);
});
