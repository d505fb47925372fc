import { execFile } from 'node:child_process';
import { existsSync } from 'node:fs';
import path from 'node:path';
import { promisify } from 'node:util';
import { startCluster } from '../../../tools/servers/cluster';
import { freePorts, LOOPBACK, startProcess } from '../../../tools/servers/process';

const VERSION = '0.8.5';

/** The binary that `setting` names, or for `1` one that is built once under node_modules/.cache. */
export async function findRnacos(setting: string) {
  if (setting !== '1') return path.resolve(setting);
  const root = path.resolve(`node_modules/.cache/rnacos-${VERSION}`);
  const binary = path.join(root, 'bin/rnacos');
  const install = ['install', 'rnacos', '--version', VERSION, '--locked', '--root', root];
  if (!existsSync(binary)) await promisify(execFile)('cargo', [...install, '--quiet']);
  return binary;
}

/** A real r-nacos server on loopback. With a password, its API asks the user "ann" to log in. */
export async function startRnacos(binary: string, password?: string) {
  const [port, grpcPort] = await freePorts(2);
  const address = `${LOOPBACK}:${port}`;
  // Nothing is inherited: by default it listens on every interface, and keeps data in the home folder.
  const env = (folder: string) => ({
    RNACOS_SDK_HOST: LOOPBACK,
    RNACOS_HTTP_PORT: `${port}`,
    RNACOS_GRPC_PORT: `${grpcPort}`,
    RNACOS_RAFT_NODE_ADDR: `${LOOPBACK}:${grpcPort}`,
    RNACOS_HTTP_CONSOLE_PORT: '0',
    RNACOS_DATA_DIR: folder,
    RNACOS_HTTP_WORKERS: '1',
    RNACOS_ENABLE_METRICS: 'false',
    RNACOS_ENABLE_OPEN_API_AUTH: `${!!password}`,
    RNACOS_INIT_ADMIN_USERNAME: 'ann',
    RNACOS_INIT_ADMIN_PASSWORD: password,
    RNACOS_API_LOGIN_TIMEOUT: '3',
    RNACOS_API_LOGIN_ONE_MINUTE_LIMIT: '10000',
    RUST_LOG: 'warn',
  });
  // The first user is created a while after the port opens.
  const isReady = async (output: string) => {
    if (output.includes('panicked')) return true;
    const body = new URLSearchParams({ username: 'ann', password: password ?? '' });
    const options = { method: 'POST', body, signal: AbortSignal.timeout(2000) };
    const { ok } = await fetch(`http://${address}/nacos/v1/auth/login`, options);
    return ok || !password;
  };
  // Now and then its Raft store panics in a race at start-up, and the rest runs on without it.
  const launch = async (folder: string) => {
    for (let attempt = 1; ; attempt++) {
      const options = { env: env(path.join(folder, `${attempt}`)), cwd: folder, isReady };
      const running = await startProcess(binary, ['--env-file', '/dev/null'], options);
      if (!running.output().includes('panicked')) return running;
      await running.kill();
      if (attempt === 5) throw new Error(`r-nacos keeps failing:\n${running.output()}`);
    }
  };
  return startCluster('rnacos', [{ address, launch, isLeader: async () => true }]);
}
