import { startCluster } from '../../../tools/servers/cluster';
import { freePorts, LOOPBACK, startProcess } from '../../../tools/servers/process';
import { binaryOf } from '../go/build';

/**
 * A real Consul agent that is its own server, on loopback. It keeps its state through a restart.
 * With a token, ACLs deny everything to others.
 */
export async function startConsulServer({ token }: { token?: string } = {}) {
  const [port, rpcPort, gossipPort] = await freePorts(3);
  const address = `${LOOPBACK}:${port}`;
  const url = `http://${address}`;
  const settings = [
    // Both would call HashiCorp.
    'disable_update_check=true disable_anonymous_signature=true',
    `ports{http=${port} server=${rpcPort} serf_lan=${gossipPort}}`,
    'ports{dns=-1 grpc=-1 grpc_tls=-1 serf_wan=-1}',
    'connect{enabled=false} peering{enabled=false} performance{raft_multiplier=1}',
    token &&
      `acl{enabled=true default_policy="deny" tokens{initial_management="${token}" agent="${token}"}}`,
  ].flatMap((hcl) => (hcl ? ['-hcl', hcl] : []));

  /** Calls the agent's API as its operator. */
  async function ask(method: string, path: string, json?: object) {
    const response = await fetch(url + path, {
      method,
      headers: token ? { 'x-consul-token': token } : {},
      ...(json && { body: JSON.stringify(json) }),
      signal: AbortSignal.timeout(20_000),
    });
    const text = await response.text();
    if (!response.ok) throw new Error(`Consul answered ${method} ${path} with ${text}`);
    return text && JSON.parse(text);
  }

  const flags = ['-server', '-bootstrap', '-node=n1', `-bind=${LOOPBACK}`, `-client=${LOOPBACK}`];
  const launch = (folder: string) =>
    startProcess(binaryOf('consul'), [...flags, `-data-dir=${folder}`, ...settings], {
      env: {},
      isReady: async () => (await ask('GET', '/v1/catalog/nodes')).length > 0,
    });
  const server = await startCluster('consul', [{ address, launch, isLeader: async () => true }]);
  return { ...server, address, port: port!, url, ask };
}

export type ConsulServer = Awaited<ReturnType<typeof startConsulServer>>;
