import { createRequire, syncBuiltinESMExports } from 'node:module';
import net from 'node:net';
import { trace } from '@opentelemetry/api';
import { HttpInstrumentation } from '@opentelemetry/instrumentation-http';
import { NodeTracerProvider, type Span } from '@opentelemetry/sdk-trace-node';
import { ConsulRegistry } from 'nestjs-ribbon/consul';
import { EtcdRegistry } from 'nestjs-ribbon/etcd';
import { EurekaRegistry } from 'nestjs-ribbon/eureka';
import { KubernetesRegistry } from 'nestjs-ribbon/kubernetes';
import { NacosRegistry } from 'nestjs-ribbon/nacos';
import { ZooKeeperRegistry } from 'nestjs-ribbon/zookeeper';
import { ServiceRegistration } from 'nestjs-ribbon';
import { expect, it, onTestFinished, vi } from 'vitest';
import { findEtcd, startEtcd } from '../../tools/servers/etcd';
import { findZooKeeper, startZooKeeper } from '../../tools/servers/zookeeper';
import { startApp } from '../support/app';
import { startBackend } from '../support/backend';
import { cannotObtain } from '../support/real-server';
import { startConsul } from '../support/stand-ins/consul';
import { startEureka } from '../support/stand-ins/eureka';
import { endpointSlice, pod, startKubernetes } from '../support/stand-ins/kubernetes';
import { startNacos } from '../support/stand-ins/nacos';

const started: Span[] = [];
const done = async () => {};
const onStart = (span: Span) => void started.push(span);
// A bare provider runs no resource detector, so nothing asks a cloud's metadata service.
new NodeTracerProvider({
  spanProcessors: [{ onStart, onEnd() {}, forceFlush: done, shutdown: done }],
}).register();
new HttpInstrumentation({ disableIncomingRequestInstrumentation: true }).enable();
// It patches a module when that is next required.
for (const name of ['http', 'https']) createRequire(import.meta.url)(name);
syncBuiltinESMExports();

/** What the instrumentation of `net` does. */
const connect = Reflect.get(net.Socket.prototype, 'connect');
net.Socket.prototype.connect = function (this: net.Socket, ...args: any[]) {
  trace.getTracer('net').startSpan('tcp.connect').end();
  return Reflect.apply(connect, this, args);
};

async function hostsOf(starting: ReturnType<typeof startEtcd>) {
  const cluster = await starting;
  onTestFinished(() => cluster.stop());
  return { hosts: cluster.hosts };
}

const REGISTRIES = {
  Consul: async () => new ConsulRegistry({ url: (await startConsul()).url, token: 'secret' }),
  Eureka: async () =>
    new EurekaRegistry({ urls: (await startEureka()).url.replace('//', '//ann:secret@') }),
  async Nacos() {
    const { url } = await startNacos({ version: 'v3', password: 'secret' });
    return new NacosRegistry({ urls: url, username: 'ann', password: 'secret' });
  },
  async Kubernetes(port: number) {
    const { url, ca, put } = await startKubernetes();
    await put(endpointSlice('users', [pod(1)], { port }));
    return new KubernetesRegistry({ url, tls: { ca }, token: 'reader-token', namespace: 'shop' });
  },
  etcd: async () => new EtcdRegistry(await hostsOf(startEtcd())),
  ZooKeeper: async () => new ZooKeeperRegistry(await hostsOf(startZooKeeper())),
};
const NEEDS = { etcd: findEtcd, ZooKeeper: findZooKeeper };

for (const [name, start] of Object.entries(REGISTRIES)) {
  const skip = name in NEEDS && (await cannotObtain(NEEDS[name], `${name} in traces`));

  it.skipIf(skip)(
    `${name} leaves nothing in the traces but the call`,
    { timeout: 120_000 },
    async () => {
      const { port } = await startBackend();
      const registry = await start(port);
      started.length = 0;
      const record = { service: 'users', host: '127.0.0.1', port, drainMs: 0 };
      const register = 'register' in registry ? record : undefined;
      const { app, axios, client } = await startApp({ registry, register });
      if (register) await app.get(ServiceRegistration).register();
      await vi.waitFor(() => client.choose('users'), 60_000);
      await trace.getTracer('app').startActiveSpan('request', () => axios.get('http://users:80/'));
      await app.close();
      expect(started.map((span) => span.name)).toEqual(['request', 'GET', 'tcp.connect']);
    },
  );
}
