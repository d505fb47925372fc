import { Transport } from '@nestjs/microservices';
import { KubernetesRegistry } from 'nestjs-ribbon/kubernetes';
import { firstValueFrom } from 'rxjs';
import { describe, expect, it, vi } from 'vitest';
import { startBackend } from '../support/backend';
import { endpointSlice, pod, startKubernetes } from '../support/stand-ins/kubernetes';
import { portOf, startCaller, startProvider } from './support';

describe.each([
  ['gRPC', Transport.GRPC, { name: 'grpc' }, 'reader-token'],
  ['gRPC', Transport.GRPC, { name: 'api', appProtocol: 'grpc' }, 'slices-token'],
  ['TCP', Transport.TCP, { name: 'tcp' }, 'reader-token'],
])('a %s client (%d) on a Service with the ports http and %j', (_, transport, own, token) => {
  it('calls its own port beside HTTP calls, and lets go of a pod that leaves', async () => {
    const { url, ca, put, expose } = await startKubernetes();
    const [web, provider] = [await startBackend(), await startProvider(transport)];
    const ports = [
      { name: 'http', port: web.port },
      { ...own, port: portOf(provider.address) },
    ];
    await expose('users', { http: 80, [own.name]: 5001 });
    await put(endpointSlice('users', [pod(1)], { ports }));
    const options = { url, tls: { ca }, token, namespace: 'shop', timeoutMs: 20_000 };
    const module = { registry: new KubernetesRegistry(options) };
    const { call, axios, events } = await startCaller(transport, undefined, { module });

    expect(await firstValueFrom(call('find'))).toEqual({ text: provider.address });
    expect((await axios.get('http://users/')).data).toBe(web.address);
    expect(events.filter(({ type }) => type === 'warning')).toEqual([]);
    await put(endpointSlice('users', [], { ports }));
    await vi.waitFor(() => expect(provider.open()).toBe(0), 20_000);
  });
});
