import { mkdtemp, rm, writeFile } from 'node:fs/promises';
import https from 'node:https';
import { tmpdir } from 'node:os';
import path from 'node:path';
import { text } from 'node:stream/consumers';
import { startCluster } from '../../../tools/servers/cluster';
import { startEtcd } from '../../../tools/servers/etcd';
import { freePort, LOOPBACK, startProcess } from '../../../tools/servers/process';
import { createCertificate } from '../../support/certificate';
import { type Cluster, slicesPath, TOKENS } from '../../support/stand-ins/kubernetes';
import { binaryOf } from '../go/build';

const ADMIN_TOKEN = 'admin-token';

const ENDPOINT_SLICES = {
  apiVersion: 'apiextensions.k8s.io/v1',
  kind: 'CustomResourceDefinition',
  metadata: {
    name: 'endpointslices.discovery.k8s.io',
    annotations: { 'api-approved.kubernetes.io': 'unapproved, tests only' },
  },
  spec: {
    group: 'discovery.k8s.io',
    scope: 'Namespaced',
    names: { plural: 'endpointslices', kind: 'EndpointSlice' },
    versions: [
      {
        name: 'v1',
        served: true,
        storage: true,
        schema: {
          openAPIV3Schema: { type: 'object', 'x-kubernetes-preserve-unknown-fields': true },
        },
      },
    ],
  },
};

/** A real Kubernetes API server on a real etcd, on loopback. EndpointSlices are a custom resource. */
export async function startKubernetesServer(): Promise<Cluster & { stop(): Promise<void> }> {
  const port = await freePort();
  const address = `${LOOPBACK}:${port}`;
  const url = `https://${address}`;
  const { cert: ca, key } = createCertificate();
  const users = Object.entries(TOKENS).map(
    ([token, verbs]) => `${token},system:serviceaccount:shop:app,1,"${verbs.join()}"`,
  );
  const files = {
    'tls-cert-file': ca,
    'tls-private-key-file': key,
    'token-auth-file': [`${ADMIN_TOKEN},admin,0,system:masters`, ...users].join('\n'),
    // It insists on knowing a cluster, though it asks that for nothing.
    kubeconfig: JSON.stringify({
      clusters: [{ name: 'own', cluster: { server: url } }],
      contexts: [{ name: 'own', context: { cluster: 'own' } }],
      'current-context': 'own',
    }),
  };
  const home = await mkdtemp(path.join(tmpdir(), 'nestjs-ribbon-kubernetes-'));
  for (const [name, content] of Object.entries(files)) {
    await writeFile(path.join(home, name), content);
  }

  function ask(method: string, path: string, json?: object) {
    const headers = { authorization: `Bearer ${ADMIN_TOKEN}`, 'content-type': 'application/json' };
    const options = { method, headers, ca, agent: false, signal: AbortSignal.timeout(30_000) };
    return new Promise<{ status: number; body: string }>((resolve, reject) => {
      const request = https.request(url + path, options, (response) =>
        resolve(text(response).then((body) => ({ status: response.statusCode!, body }))),
      );
      request.on('error', reject).end(json && JSON.stringify(json));
    });
  }

  async function demand(...request: Parameters<typeof ask>) {
    const { status, body } = await ask(...request);
    if (status >= 300) throw new Error(`Kubernetes answered ${request[1]} with ${body}`);
    return JSON.parse(body);
  }

  async function servesSlices() {
    if ((await ask('GET', '/readyz')).status !== 200) return false;
    // A watch gets 429 for a while after a list works, until the cache is filled.
    const watch = `${slicesPath('empty')}?watch=true&timeoutSeconds=1`;
    if ((await ask('GET', watch)).status === 200) return true;
    await ask('POST', '/apis/apiextensions.k8s.io/v1/customresourcedefinitions', ENDPOINT_SLICES);
    return false;
  }

  const etcd = await startEtcd();
  const etcdUrl = `http://${etcd.hosts[0]}`;
  const flags = [
    `--etcd-servers=${etcdUrl}`,
    `--bind-address=${LOOPBACK}`,
    `--advertise-address=${LOOPBACK}`,
    `--secure-port=${port}`,
    ...Object.keys(files).map((name) => `--${name}=${path.join(home, name)}`),
  ];
  const launch = (cwd: string) =>
    startProcess(binaryOf('kube-apiserver'), flags, { cwd, env: {}, isReady: servesSlices });
  const server = await startCluster('kube', [{ address, launch, isLeader: async () => true }]);

  const askEtcd = async (call: string, json: object): Promise<any> => {
    const body = JSON.stringify(json);
    return (await fetch(`${etcdUrl}/v3/kv/${call}`, { method: 'POST', body })).json();
  };
  const versions = new Map<string, string>();
  return {
    url,
    ca,
    async put(slice) {
      const { namespace, name } = slice.metadata;
      const own = `${slicesPath(namespace)}/${name}`;
      const resourceVersion = versions.get(own);
      const json = { ...slice, metadata: { ...slice.metadata, resourceVersion } };
      const { metadata } = await (resourceVersion
        ? demand('PUT', own, json)
        : demand('POST', slicesPath(namespace), json));
      versions.set(own, metadata.resourceVersion);
    },
    async remove({ metadata: { namespace, name } }) {
      const own = `${slicesPath(namespace)}/${name}`;
      versions.delete(own);
      await demand('DELETE', own);
    },
    async forgetHistory() {
      const { header } = await askEtcd('put', { key: btoa('anything') });
      await askEtcd('compaction', { revision: header.revision, physical: true });
      // Until a restart, its cache still answers.
      await server.restart();
    },
    outage: { begin: () => server.kill(), end: () => server.restart() },
    async stop() {
      await Promise.all([server.stop(), etcd.stop()]);
      await rm(home, { recursive: true, force: true });
    },
  };
}
