import path from 'node:path';
import type { Cluster } from '../../../../tools/servers/cluster';
import { startEtcd } from '../../../../tools/servers/etcd';
import {
  acceptsConnections,
  freePort,
  freePorts,
  LOOPBACK,
  type RunningProcess,
  startProcess,
} from '../../../../tools/servers/process';
import { startZooKeeper } from '../../../../tools/servers/zookeeper';
import type { Mood } from '../provider/misbehaviour';
import type { RegistryName } from './arguments';

const REGISTRIES = {
  etcd: { start: startEtcd, variable: 'ETCD_HOSTS' },
  zookeeper: { start: startZooKeeper, variable: 'ZOOKEEPER_HOSTS' },
};

/** The demo's processes, each known by its `host:port`. None can outlive this one. */
export class Fleet {
  providers: readonly string[] = [];
  consumer = '';
  /** Promises, so that `stop` also ends an app that is still starting. */
  readonly #apps = new Map<string, Promise<RunningProcess>>();
  // The demo talks only to a registry of its own.
  readonly #env: NodeJS.ProcessEnv = { ...process.env, ETCD_HOSTS: '', ZOOKEEPER_HOSTS: '' };
  #registry: Cluster | undefined;

  async start(
    registry: RegistryName | undefined,
    consumerPort: number | undefined,
    signal: AbortSignal,
  ): Promise<void> {
    this.providers = (await freePorts(3))
      .sort((a, b) => a - b)
      .map((port) => `${LOOPBACK}:${port}`);
    const [stable, canary] = (await freePorts(2)).map((port) => `${LOOPBACK}:${port}`);
    this.consumer = `${LOOPBACK}:${consumerPort ?? (await freePort())}`;
    if (registry) {
      const { start, variable } = REGISTRIES[registry];
      this.#registry = await start();
      this.#env[variable] = this.#registry.hosts.join();
    } else {
      this.#env.USERS_RIBBON_LISTOFSERVERS = this.providers.join();
      this.#env.PRICES_RIBBON_LISTOFSERVERS_0 = stable;
      this.#env.PRICES_RIBBON_LISTOFSERVERS_1 = canary;
      this.#env.PRICES_RIBBON_LISTOFSERVERS_1_METADATA_TRACK = 'canary';
    }
    signal.throwIfAborted();
    if (await acceptsConnections(portOf(this.consumer)))
      throw new Error(`${this.consumer} is already in use`);
    await Promise.all([
      ...this.providers.map((address) => this.startProvider(address)),
      this.#startApp('prices', stable!, { TRACK: 'stable' }),
      this.#startApp('prices', canary!, { TRACK: 'canary' }),
      this.#startApp('consumer', this.consumer),
    ]);
  }

  startProvider(address: string): Promise<void> {
    return this.#startApp('provider', address);
  }

  async kill(address: string): Promise<void> {
    const app = await this.#apps.get(address);
    await app?.kill('SIGKILL');
  }

  async setMood(address: string, mood: Mood): Promise<void> {
    await fetch(`http://${address}/mood/${mood}`, { method: 'POST' });
  }

  async setFrozen(address: string, isFrozen: boolean): Promise<void> {
    const app = await this.#apps.get(address);
    app?.[isFrozen ? 'freeze' : 'thaw']();
  }

  async stop(): Promise<void> {
    await Promise.allSettled([...this.#apps.keys()].map((address) => this.kill(address)));
    await this.#registry?.stop();
  }

  async #startApp(
    name: 'provider' | 'prices' | 'consumer',
    address: string,
    env: NodeJS.ProcessEnv = {},
  ): Promise<void> {
    const port = portOf(address);
    const main = path.join(__dirname, '..', name, 'main.js');
    const app = startProcess(process.execPath, [main], {
      // From dist/apps/demo/src/show to the folder of application.properties.
      cwd: path.join(__dirname, '../../../../../apps/demo'),
      env: { ...this.#env, ...env, PORT: String(port) },
      isReady: () => acceptsConnections(port),
    });
    this.#apps.set(address, app);
    await app;
  }
}

function portOf(address: string): number {
  return Number(address.split(':')[1]);
}
