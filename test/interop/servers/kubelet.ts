import http from 'node:http';
import net from 'node:net';
import { setTimeout as delay } from 'node:timers/promises';
import { onTestFinished } from 'vitest';
import { type Backend, startBackend } from '../../support/backend';
import type { KubernetesServer } from './kubernetes';

const PODS = '/api/v1/namespaces/shop/pods';
const NODE = { name: 'node-1', labels: { 'topology.kubernetes.io/zone': 'east' } };

/**
 * Stands in for the scheduler, a kubelet and the pod network. Each port of a pod is a server on
 * loopback. A pod's own address is never dialled: `httpAgent` connects to that server instead.
 */
export async function startKubelet(cluster: KubernetesServer) {
  await cluster.demand('POST', '/api/v1/nodes', { metadata: NODE });
  const pods = new Map<string, { ports: Record<string, Backend>; stopped?: Promise<void> }>();
  const network = new Map<string, Backend>();

  async function start({ metadata: { name }, spec }: any) {
    const podIP = `198.51.100.${pods.size + 1}`;
    const ports: Record<string, Backend> = {};
    for (const port of spec.containers[0].ports) {
      ports[port.name] = await startBackend();
      network.set(`${podIP}:${port.containerPort}`, ports[port.name]);
    }
    pods.set(name, { ports });
    const binding = { metadata: { name }, target: { name: NODE.name } };
    await cluster.demand('POST', `${PODS}/${name}/binding`, binding);
    const conditions = [{ type: 'Ready', status: 'True' }];
    const status = { phase: 'Running', podIP, podIPs: [{ ip: podIP }], conditions };
    await cluster.demand('PATCH', `${PODS}/${name}/status`, { status });
  }

  /** After the manifest's own `preStop` pause, the servers go without finishing a request. */
  async function stop({ metadata: { name }, spec }: any) {
    await delay(1000 * Number(spec.containers[0].lifecycle?.preStop.exec.command[1] ?? 0));
    for (const backend of Object.values(pods.get(name)!.ports)) await backend.stop();
    await cluster.demand('DELETE', `${PODS}/${name}?gracePeriodSeconds=0`);
  }

  let isRunning = true;
  const running = (async () => {
    for (; isRunning; await delay(200)) {
      for (const pod of (await cluster.demand('GET', PODS)).items) {
        const known = pods.get(pod.metadata.name);
        if (!known) await start(pod);
        else if (pod.metadata.deletionTimestamp) known.stopped ??= stop(pod);
      }
    }
  })();
  onTestFinished(async () => {
    isRunning = false;
    await Promise.all([running, ...[...pods.values()].map(({ stopped }) => stopped)]);
  });

  const httpAgent = new http.Agent({ keepAlive: true });
  httpAgent.createConnection = ({ host, port }: any) =>
    net.connect(network.get(`${host}:${port}`)!.port, '127.0.0.1');
  return { pods, httpAgent };
}
