import { mkdir, writeFile } from 'node:fs/promises';
import path from 'node:path';
import { startCluster } from '../../../tools/servers/cluster';
import { freePort, isFree, LOOPBACK, startProcess } from '../../../tools/servers/process';
import { JAVA_ENV, javaArguments } from '../jvm/peers';
import type { Settings } from '../spring/spring-app';

export interface NacosServerOptions {
  /** Nacos 2.0.4, which has the v1 API, or by default 3.1.0, which has v1 and v3. */
  version?: 2 | 3;
  /** On Nacos 3: switches authentication on, for the user "nacos". */
  password?: string;
  /** More lines for its application.properties. */
  settings?: Settings;
}

/** Clients find the gRPC port by adding this to the HTTP port. */
const GRPC_OFFSET = 1000;

const OPENED = ['java.lang', 'java.lang.reflect', 'java.util'];

const settingsOf = {
  2: (port: number): Settings => ({
    'server.port': port,
    'server.servlet.contextPath': '/nacos',
    'spring.main.allow-circular-references': true,
    'management.metrics.export.elastic.enabled': false,
    'management.metrics.export.influx.enabled': false,
  }),
  3: (port: number): Settings => ({
    'nacos.server.main.port': port,
    'nacos.server.contextPath': '/nacos',
    'management.elastic.metrics.export.enabled': false,
    'management.influx.metrics.export.enabled': false,
  }),
};

const authSettings = (enabled: boolean): Settings => ({
  'nacos.core.auth.system.type': 'nacos',
  'nacos.core.auth.enabled': enabled,
  'nacos.core.auth.admin.enabled': enabled,
  'nacos.core.auth.console.enabled': enabled,
  'nacos.core.auth.caching.enabled': false,
  'nacos.core.auth.server.identity.key': 'identity',
  'nacos.core.auth.server.identity.value': 'interop',
  'nacos.core.auth.plugin.nacos.token.secret.key': Buffer.alloc(48, 'interop').toString('base64'),
});

/**
 * A real, standalone Nacos. Its Raft and UDP ports bind every interface whatever it is told, so it
 * runs in a network namespace of its own, from which only HTTP and gRPC reach loopback.
 */
export async function startNacosServer(options: NacosServerOptions = {}) {
  const { version = 3, password } = options;
  let port = await freePort();
  while (!(await isFree(port + GRPC_OFFSET))) port = await freePort();
  const address = `${LOOPBACK}:${port}`;
  const url = `http://${address}/nacos`;

  async function launch(folder: string) {
    const lines = Object.entries({
      'server.address': LOOPBACK,
      'server.error.include-message': 'ALWAYS',
      'server.tomcat.basedir': version === 3 ? `file:${folder}` : folder,
      'spring.main.banner-mode': 'off',
      // On a busy machine, its database takes longer to open than the default allows.
      'db.pool.config.connectionTimeout': 200_000,
      ...settingsOf[version](port),
      ...authSettings(!!password),
      ...options.settings,
    }).map(([key, value]) => `${key}=${value}\n`);
    await mkdir(path.join(folder, 'conf'), { recursive: true });
    await writeFile(path.join(folder, 'conf/application.properties'), lines.join(''));
    const java = [
      'java',
      ...OPENED.map((name) => `--add-opens=java.base/${name}=ALL-UNNAMED`),
      ...['nacos.home', 'user.home', 'java.io.tmpdir'].map((name) => `-D${name}=${folder}`),
      '-Dnacos.standalone=true',
      `-Dnacos.inetutils.ip-address=${LOOPBACK}`,
      ...javaArguments(`nacos-${version}`, 512),
      `--spring.config.additional-location=file:${folder}/conf/`,
    ];
    const isolated = [path.resolve('test/interop/servers/isolated.mjs'), 'outside'];
    let isUp = false;
    return startProcess(process.execPath, [...isolated, `${port},${port + GRPC_OFFSET}`, ...java], {
      env: JAVA_ENV,
      cwd: folder,
      readyWithinMs: 280_000,
      isReady: (output) => (isUp ||= output.includes('Nacos is up')) && servesInstances(),
    });
  }

  /** It answers 503 for a while after it has started. */
  async function servesInstances() {
    const list = version === 3 ? 'v3/client/ns/instance/list' : 'v1/ns/instance/list';
    const signal = AbortSignal.timeout(20_000);
    const { status } = await fetch(`${url}/${list}?serviceName=any`, { signal });
    return status === 200 || status === 403;
  }

  const server = await startCluster('nacos', [{ address, launch, isLeader: async () => true }]);
  if (password) {
    const body = new URLSearchParams({ password });
    const reply = await fetch(`${url}/v3/auth/user/admin`, { method: 'POST', body });
    if (!reply.ok) throw new Error(`Nacos made no first user: ${await reply.text()}`);
  }
  return { ...server, address, url };
}

export type NacosServer = Awaited<ReturnType<typeof startNacosServer>>;
