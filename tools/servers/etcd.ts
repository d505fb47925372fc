import { readFileSync } from 'node:fs';
import http from 'node:http';
import https from 'node:https';
import { text } from 'node:stream/consumers';
import { type Cluster, type NodePlan, startCluster } from './cluster';
import { type DebianFile, findDebianFile } from './debian-package';
import { freePorts, LOOPBACK, startProcess } from './process';

export interface EtcdOptions {
  readonly nodes?: number;
  /** Paths of PEM files. Clients must then show a certificate that `ca` has signed. */
  readonly tls?: { readonly ca: string; readonly cert: string; readonly key: string };
  /** Another etcd than Debian's. */
  readonly binary?: string;
  /** More arguments for each server. */
  readonly args?: readonly string[];
}

export function findEtcd(): Promise<DebianFile> {
  return findDebianFile('etcd-server', '/usr/bin/etcd');
}

/** Real etcd servers on loopback. */
export async function startEtcd(options: EtcdOptions = {}): Promise<Cluster> {
  const { nodes = 1, tls, binary, args = [] } = options;
  const etcd = binary ? { path: binary, env: {} } : await findEtcd();
  const peerUrls = (await freePorts(nodes)).map((port) => `http://${LOOPBACK}:${port}`);
  // A lone server wins its election sooner with short timers; a cluster under load needs slack.
  const electionMs = nodes === 1 ? 200 : 1000;

  const plans = (await freePorts(nodes)).map((port, index): NodePlan => {
    const url = `${tls ? 'https' : 'http'}://${LOOPBACK}:${port}`;
    const flags = (folder: string): Record<string, string | number> => ({
      name: `node${index}`,
      'data-dir': folder,
      'listen-client-urls': url,
      'advertise-client-urls': url,
      'listen-peer-urls': peerUrls[index]!,
      'initial-advertise-peer-urls': peerUrls[index]!,
      'initial-cluster': peerUrls.map((peerUrl, peer) => `node${peer}=${peerUrl}`).join(','),
      'heartbeat-interval': electionMs / 10,
      'election-timeout': electionMs,
      ...(tls && { 'trusted-ca-file': tls.ca, 'cert-file': tls.cert, 'key-file': tls.key }),
    });
    return {
      address: `${LOOPBACK}:${port}`,
      launch: (folder) =>
        startProcess(
          etcd.path,
          [...Object.entries(flags(folder)).map(([flag, value]) => `--${flag}=${value}`), ...args],
          {
            env: etcd.env,
            isReady: async () => (await read(`${url}/health`, tls)).includes('"health":"true"'),
          },
        ),
      isLeader: async () => /^etcd_server_is_leader 1$/m.test(await read(`${url}/metrics`, tls)),
    };
  });
  return startCluster('etcd', plans);
}

function read(url: string, tls: EtcdOptions['tls']): Promise<string> {
  const pems = Object.entries(tls ?? {}).map(([name, file]) => [name, readFileSync(file)]);
  const options = { ...Object.fromEntries(pems), agent: false, signal: AbortSignal.timeout(2000) };
  return new Promise((resolve, reject) => {
    (tls ? https : http)
      .get(url, options, (response) => resolve(text(response)))
      .on('error', reject);
  });
}
