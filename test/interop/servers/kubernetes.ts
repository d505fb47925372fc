import { execFile } from 'node:child_process';
import { generateKeyPairSync } from 'node:crypto';
import { mkdtemp, rm, writeFile } from 'node:fs/promises';
import https from 'node:https';
import { tmpdir } from 'node:os';
import path from 'node:path';
import { text } from 'node:stream/consumers';
import { promisify } from 'node:util';
import { vi } from 'vitest';
import { startCluster } from '../../../tools/servers/cluster';
import { startEtcd } from '../../../tools/servers/etcd';
import { freePort, LOOPBACK, startProcess } from '../../../tools/servers/process';
import { createCertificate } from '../../support/certificate';
import {
  accountOf,
  type Cluster,
  servicesPath,
  slicesPath,
  type Stored,
  TOKENS,
} from '../../support/stand-ins/kubernetes';
import { kubeBinary } from '../conda/kubernetes';

const ADMIN_TOKEN = 'admin-token';
const RBAC = 'rbac.authorization.k8s.io';
const READY = { timeout: 120_000, interval: 50 };

/** Those that turn a Deployment into pods, and pods into EndpointSlices. */
const CONTROLLERS = ['deployment', 'replicaset', 'endpointslice'];

export type KubernetesServer = Awaited<ReturnType<typeof startKubernetesServer>>;

/** The real kube-apiserver on a real etcd, on loopback, with RBAC and with priority and fairness. */
export async function startKubernetesServer() {
  const port = await freePort();
  const address = `${LOOPBACK}:${port}`;
  const url = `https://${address}`;
  const { cert: ca, key } = createCertificate();
  const signingKey = generateKeyPairSync('ec', { namedCurve: 'P-256' })
    .privateKey.export({ type: 'sec1', format: 'pem' })
    .toString();
  const users = Object.keys(TOKENS).map((token) => `${token},${accountOf(token)},${token}`);
  const files = {
    'tls-cert-file': ca,
    'tls-private-key-file': key,
    'token-auth-file': [`${ADMIN_TOKEN},admin,0,system:masters`, ...users].join('\n'),
    'service-account-key-file': signingKey,
    'service-account-signing-key-file': signingKey,
  };
  const kubeconfig = JSON.stringify({
    clusters: [{ name: 'own', cluster: { server: url, 'certificate-authority-data': btoa(ca) } }],
    users: [{ name: 'admin', user: { token: ADMIN_TOKEN } }],
    contexts: [{ name: 'own', context: { cluster: 'own', user: 'admin', namespace: 'shop' } }],
    'current-context': 'own',
  });
  const home = await mkdtemp(path.join(tmpdir(), 'nestjs-ribbon-kubernetes-'));
  for (const [name, content] of Object.entries({ ...files, kubeconfig })) {
    await writeFile(path.join(home, name), content);
  }
  const asAdmin = `--kubeconfig=${path.join(home, 'kubeconfig')}`;

  function ask(method: string, path: string, json?: object, token = ADMIN_TOKEN) {
    const type = method === 'PATCH' ? 'application/merge-patch+json' : 'application/json';
    const headers = { authorization: `Bearer ${token}`, 'content-type': type };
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
    // A watch gets 429 until the cache is filled.
    return (await ask('GET', `${slicesPath('empty')}?watch=true&timeoutSeconds=1`)).status === 200;
  }

  async function grantRights() {
    for (const [token, rights] of Object.entries(TOKENS)) {
      const metadata = { name: token };
      const rules = Object.entries(rights).map(([resource, verbs]) => ({
        apiGroups: [resource === 'endpointslices' ? 'discovery.k8s.io' : ''],
        resources: [resource],
        verbs,
      }));
      await demand('POST', `/apis/${RBAC}/v1/clusterroles`, { metadata, rules });
      await demand('POST', `/apis/${RBAC}/v1/clusterrolebindings`, {
        metadata,
        roleRef: { apiGroup: RBAC, kind: 'ClusterRole', name: token },
        subjects: [{ kind: 'User', name: accountOf(token) }],
      });
    }
    await vi.waitFor(() => demand('GET', slicesPath('shop'), undefined, 'lister-token'), READY);
  }

  const etcd = await startEtcd();
  const etcdUrl = `http://${etcd.hosts[0]}`;
  const flags = [
    `--etcd-servers=${etcdUrl}`,
    `--bind-address=${LOOPBACK}`,
    `--advertise-address=${LOOPBACK}`,
    `--secure-port=${port}`,
    // It would refuse to list its own loopback address.
    '--endpoint-reconciler-type=none',
    '--authorization-mode=RBAC',
    `--service-account-issuer=${url}`,
    '--service-cluster-ip-range=203.0.113.0/24',
    ...Object.keys(files).map((name) => `--${name}=${path.join(home, name)}`),
  ];
  const readyWithinMs = READY.timeout;
  const launch = (cwd: string) =>
    startProcess(kubeBinary('kube-apiserver'), flags, {
      cwd,
      env: {},
      isReady: servesSlices,
      readyWithinMs,
    });
  const server = await startCluster('kube', [{ address, launch, isLeader: async () => true }]);
  await demand('POST', '/api/v1/namespaces', { metadata: { name: 'shop' } });
  await grantRights();

  const askEtcd = async (call: string, json: object): Promise<any> => {
    const body = JSON.stringify(json);
    return (await fetch(`${etcdUrl}/v3/kv/${call}`, { method: 'POST', body })).json();
  };
  const keyOf = ({ kind, metadata }: Stored) =>
    btoa(`/registry/${kind.toLowerCase()}s/${metadata.namespace}/${metadata.name}`);

  const cluster: Cluster = {
    url,
    ca,
    // Straight into the server's storage, as its API takes no slice with a loopback address.
    async put(slice) {
      await askEtcd('put', { key: keyOf(slice), value: btoa(JSON.stringify(slice)) });
    },
    remove: (slice) => askEtcd('deleterange', { key: keyOf(slice) }),
    async expose(name, numbers, selector) {
      const ports = Object.entries(numbers).map(([name, port]) => ({ name, port }));
      const own = `${servicesPath('shop')}/${name}`;
      if ((await ask('PATCH', own, { spec: { ports, selector } })).status === 404) {
        await demand('POST', servicesPath('shop'), {
          metadata: { name },
          spec: { ports, selector },
        });
      }
    },
    async forgetHistory() {
      const { header } = await askEtcd('put', { key: btoa('anything') });
      await askEtcd('compaction', { revision: header.revision, physical: true });
      // Until a restart, its cache still answers.
      await server.restart();
    },
    outage: { begin: () => server.kill(), end: () => server.restart() },
  };
  return {
    ...cluster,
    ask,
    demand,
    /** Runs kubectl as the administrator, in the namespace `shop`. */
    kubectl: async (args: string[], input?: string) => {
      const options = { env: { HOME: home }, timeout: READY.timeout };
      const running = promisify(execFile)(kubeBinary('kubectl'), [asAdmin, ...args], options);
      running.child.stdin!.end(input);
      return (await running).stdout.trim();
    },
    /** The real controller manager, which listens on no port. */
    startControllers() {
      const args = [asAdmin, '--secure-port=0', '--leader-elect=false'];
      return startProcess(
        kubeBinary('kube-controller-manager'),
        [...args, `--controllers=${CONTROLLERS.join()}`, `--flex-volume-plugin-dir=${home}`],
        { env: {}, isReady: (output) => output.includes('Caches are synced'), readyWithinMs },
      );
    },
    async stop() {
      await Promise.all([server.stop(), etcd.stop()]);
      await rm(home, { recursive: true, force: true });
    },
  };
}
