import { readFile } from 'node:fs/promises';
import http from 'node:http';
import https from 'node:https';
import { isIPv6 } from 'node:net';
import path from 'node:path';
import { type Clock, sleep } from '../../../base/src/door';
import { parseRetryAfter } from '../../../core/src/door';
import type { ApiUrl } from '../http-api/api-url';
import { basicCredential, type Credential } from '../http-api/credential';
import { type ApiRequest, Endpoint, type Reply } from '../http-api/endpoint';
import type { Product } from '../http-api/refusal';
import type { KubernetesConfig } from './kubernetes-options';

const KUBERNETES: Product = {
  name: 'Kubernetes',
  exampleUrl: 'http://127.0.0.1:8001, that of kubectl proxy',
  credentialOptions: `"token" or the pod's automountServiceAccountToken`,
};

const NOT_IN_A_POD =
  'this is no pod, as KUBERNETES_SERVICE_HOST is not set; run "kubectl proxy" and give its "url"';

/**
 * A list's connection goes on to carry its watches. A spare one is closed before any server or proxy would close it.
 */
const CONNECTIONS: http.AgentOptions = { keepAlive: true, timeout: 5000 };

/** A server's `Retry-After` is obeyed up to this, so that a wild one cannot end the watches for good. */
const MAX_RETRY_AFTER_MS = 600_000;

/** The API server, reached as this pod's service account unless the options say otherwise. */
export class ApiServer {
  readonly #url: ApiUrl | undefined;
  readonly #config: KubernetesConfig;
  readonly #agent: http.Agent;
  #podNamespace: string | undefined;
  /** Until then the server has asked to be left alone. */
  #welcomeAt = -Infinity;

  constructor(
    config: KubernetesConfig,
    private readonly clock: Clock,
  ) {
    this.#config = config;
    this.#url = config.url ?? urlInPod(process.env);
    this.#agent = new (this.#url?.origin.startsWith('https:') ? https : http).Agent(CONNECTIONS);
  }

  /** Without credentials. Unset outside a pod, if no option names it. */
  get url(): string | undefined {
    return this.#url && this.#url.origin + this.#url.path;
  }

  /** A cluster offers its API in its first IP family, which every pod has. */
  get addressType(): 'IPv4' | 'IPv6' {
    return this.#url?.origin.includes('[') ? 'IPv6' : 'IPv4';
  }

  /** Unset outside a pod. */
  async podNamespace(): Promise<string | undefined> {
    return (this.#podNamespace ??= await this.#readAccount('namespace'));
  }

  async defaultNamespace(): Promise<string> {
    return this.#config.namespace ?? ((await this.podNamespace()) || 'default');
  }

  /** Waits out a `Retry-After`. The server throttles an account, so it holds for every request. */
  async whenWelcome(signal: AbortSignal): Promise<void> {
    const { clock } = this;
    while (clock.now() < this.#welcomeAt) await sleep(clock, this.#welcomeAt - clock.now(), signal);
  }

  /** The token and the authority are read for each request, because both rotate. */
  async send(request: ApiRequest, signal: AbortSignal): Promise<Reply> {
    const url = this.#url;
    if (!url) throw new Error(NOT_IN_A_POD);
    await this.whenWelcome(signal);
    const { timeoutMs, tls } = this.#config;
    const isSecure = url.origin.startsWith('https:');
    const ca = tls?.ca ?? (isSecure ? await this.#readAccount('ca.crt') : undefined);
    const credential = await this.#credential(url, isSecure);
    const config = { product: KUBERNETES, clock: this.clock, timeoutMs, tls: { ...tls, ca } };
    const onHead: ApiRequest['onHead'] = (status, headers) => {
      const pauseMs = Math.min(parseRetryAfter(headers['retry-after']), MAX_RETRY_AFTER_MS);
      if (status >= 429) this.#welcomeAt = Math.max(this.#welcomeAt, this.clock.now() + pauseMs);
      request.onHead?.(status, headers);
    };
    const endpoint = new Endpoint(url, { ...config, credential, agent: this.#agent });
    return endpoint.send({ ...request, onHead }, signal);
  }

  close(): void {
    this.#agent.destroy();
  }

  async #credential({ login }: ApiUrl, isSecure: boolean): Promise<Credential | undefined> {
    let { token } = this.#config;
    if (!token && login) return basicCredential(login);
    if (!token && isSecure) token = await this.#readAccount('token');
    return token ? { headers: { authorization: `Bearer ${token}` }, secrets: [token] } : undefined;
  }

  async #readAccount(file: string): Promise<string | undefined> {
    try {
      return (await readFile(path.join(this.#config.serviceAccountDir, file), 'utf8')).trim();
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code !== 'ENOENT') throw error;
      if (this.#config.url || !this.#url || file !== 'ca.crt') return undefined;
      throw new Error(
        `there is no service account in ${this.#config.serviceAccountDir}; ` +
          "set the pod's automountServiceAccountToken to true",
        { cause: error },
      );
    }
  }
}

function urlInPod(env: NodeJS.ProcessEnv): ApiUrl | undefined {
  const { KUBERNETES_SERVICE_HOST: host, KUBERNETES_SERVICE_PORT: port } = env;
  if (!host) return undefined;
  return { origin: `https://${isIPv6(host) ? `[${host}]` : host}:${port || 443}`, path: '' };
}
