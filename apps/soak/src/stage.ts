import fs from 'node:fs';
import http from 'node:http';
import { tmpdir } from 'node:os';
import path from 'node:path';
import { text } from 'node:stream/consumers';
import { setTimeout as delay } from 'node:timers/promises';
import type { ClientOptions } from 'nestjs-ribbon';
import {
  acceptsConnections,
  freePort,
  LOOPBACK,
  type RunningProcess,
  startProcess,
} from '../../../tools/servers/process';
import type { ConsumerSettings } from './apps/consumer';
import type { ProviderSettings } from './apps/provider';
import { type Audit, audit } from './audit';
import { readLedgers } from './ledger';
import type { RegistryAddress } from './registries';

const ANSWER_WITHIN_MS = 60_000;

export const HEAP_CAP_MIB = 128;

export interface App extends RunningProcess {
  readonly port: number;
  readonly address: string;
  /** Posts to one of the app's control routes. */
  ask<T = void>(route: string, body?: object): Promise<T>;
}

/** The apps of one scenario, and their ledgers. */
export class Stage {
  readonly #ledgers = fs.mkdtempSync(path.join(tmpdir(), 'nestjs-ribbon-soak-'));
  readonly #apps = new Set<App>();
  readonly #rpcPorts = new Map<number, Pick<ProviderSettings, 'tcpPort' | 'grpcPort'>>();

  constructor(
    private readonly registry?: RegistryAddress,
    private readonly hasBlips = false,
  ) {}

  /** On the HTTP port of an earlier provider, it takes that one's other ports too. */
  async startProvider(port?: number): Promise<App> {
    port ??= await freePort();
    const rpcPorts = this.#rpcPorts.get(port) ?? {
      tcpPort: await freePort(),
      grpcPort: await freePort(),
    };
    this.#rpcPorts.set(port, rpcPorts);
    return this.#start('provider', { ...this.#shared, hasBlips: this.hasBlips, port, ...rpcPorts });
  }

  async startConsumer(options: ClientOptions): Promise<App> {
    return this.#start('consumer', { ...this.#shared, port: await freePort(), options });
  }

  audit(): Audit {
    return audit(readLedgers(this.#ledgers), this.hasBlips);
  }

  async close(): Promise<void> {
    await Promise.all([...this.#apps].map((app) => app.kill()));
    if (process.exitCode) console.log(`  The ledgers and events are kept in ${this.#ledgers}`);
    else fs.rmSync(this.#ledgers, { recursive: true });
  }

  get #shared(): Pick<ProviderSettings, 'ledgers' | 'registry'> {
    return { ledgers: this.#ledgers, registry: this.registry };
  }

  async #start(name: string, settings: ProviderSettings | ConsumerSettings): Promise<App> {
    const { port } = settings;
    const address = `${LOOPBACK}:${port}`;
    const running = await startNode(`apps/${name}.js`, settings, () => acceptsConnections(port));
    const ask = <T>(route: string, body = {}): Promise<T> =>
      post<T>(`http://${address}/${route}`, body).catch((error: Error) => {
        throw new Error(`The ${name} failed on /${route}: ${error.message}\n${running.output()}`);
      });
    const app = { ...running, port, address, ask };
    this.#apps.add(app);
    void app.exited.then(() => this.#apps.delete(app));
    return app;
  }
}

/** Runs one of the soak's own scripts under the memory cap. */
export function startNode(
  script: string,
  settings: object,
  isReady: () => boolean | Promise<boolean>,
): Promise<RunningProcess> {
  const flags = [`--max-old-space-size=${HEAP_CAP_MIB}`, '--disable-warning=ExperimentalWarning'];
  const args = [...flags, path.join(__dirname, script), JSON.stringify(settings)];
  return startProcess(process.execPath, args, { isReady });
}

/** Resolves to the exit code, to null after a signal, or to `'running'`. */
export function exitOf(app: RunningProcess, withinMs: number): Promise<number | null | 'running'> {
  return Promise.race([app.exited, delay(withinMs, 'running' as const, { ref: false })]);
}

/** On a connection of its own, so that none is left open to be counted in a footprint. */
async function post<T>(url: string, body: object): Promise<T> {
  const response = await new Promise<http.IncomingMessage>((resolve, reject) => {
    const headers = { 'content-type': 'application/json' };
    const signal = AbortSignal.timeout(ANSWER_WITHIN_MS);
    http
      .request(url, { method: 'POST', agent: false, headers, signal }, resolve)
      .on('error', reject)
      .end(JSON.stringify(body));
  });
  const answer = await text(response);
  if (response.statusCode !== 201) throw new Error(answer);
  return JSON.parse(answer || 'null') as T;
}
