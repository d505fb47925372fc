// nginx and HAProxy, each with one configuration that is tuned for the fleets of the comparison.
import fs from 'node:fs/promises';
import { tmpdir } from 'node:os';
import path from 'node:path';
import { findDebianFile } from '../../../../tools/servers/debian-package';
import {
  acceptsConnections,
  freePort,
  LOOPBACK,
  startProcess,
} from '../../../../tools/servers/process';
import { plain, type PostingClient, type StartClient } from '../support/clients';

export interface Proxy {
  /** Of both the Debian package and its program. */
  readonly name: string;
  /** All that bears on balancing. */
  readonly tuning: (listen: string, addresses: readonly string[]) => string;
  /** The whole file, which runs one thread in the foreground. */
  readonly config: (tuning: string) => string;
  readonly args: (configFile: string) => string[];
}

const NGINX_TEMP_PATHS = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'];

// The limits of both suit the slowest sound servers, which take 40 ms a call, one call at a time:
// 10 or 15 calls on a server are answered within the callers' timeout of 1 s, and the rest are shed.

/**
 * It repeats no POST that it has sent, as `non_idempotent` is not named. Each server is listed again
 * as a backup, or one moment of 503s would shut the whole fleet out for all of `fail_timeout`.
 */
export const NGINX: Proxy = {
  name: 'nginx',
  args: (file) => ['-e', 'stderr', '-p', path.dirname(file), '-c', file],
  tuning: (listen, addresses) => `
upstream users {
  zone users 256k;
  least_conn;
${addresses.map((address) => `  server ${address} max_conns=10 max_fails=3 fail_timeout=1s;`).join('\n')}
${addresses.map((address) => `  server ${address} max_conns=5 max_fails=0 backup;`).join('\n')}
  keepalive 256;
}
server {
  listen ${listen};
  location / {
    proxy_pass http://users;
    proxy_http_version 1.1;
    proxy_set_header Connection "";
    proxy_read_timeout 1s;
    proxy_next_upstream error timeout http_429 http_500 http_502 http_503 http_504;
    proxy_next_upstream_tries 3;
  }
}`,
  config: (tuning) => `
    daemon off;
    master_process off;
    pid nginx.pid;
    events { worker_connections 4096; }
    http {
      access_log off;
      ${NGINX_TEMP_PATHS.map((name) => `${name}_temp_path ${name};`).join('\n')}
      ${tuning}
    }
`,
};

/** Debian 12's HAProxy 2.6 can neither retry nor observe a 429, so only the health check finds it. */
export const HAPROXY: Proxy = {
  name: 'haproxy',
  args: (file) => ['-db', '-f', file],
  tuning: (listen, addresses) => `
listen users
  bind ${listen}
  balance leastconn
  http-reuse always
  timeout server 1s
  timeout queue 200ms
  retries 2
  retry-on all-retryable-errors
  option redispatch 1
  http-request disable-l7-retry if METH_POST
  option httpchk GET /health
  default-server maxconn 10 check inter 100ms observe layer7
${addresses.map((address, index) => `  server s${index} ${address}`).join('\n')}`,
  config: (tuning) => `
    global
      nbthread 1
      maxconn 2000
    defaults
      mode http
      timeout connect 1s
      timeout client 60s
    ${tuning}
`,
};

/** A plain `HttpService` that calls a proxy, which balances. */
export function through({ name, tuning, config, args }: Proxy): StartClient<PostingClient> {
  return async (addresses) => {
    const program = await findDebianFile(name, `/usr/sbin/${name}`);
    const port = await freePort();
    const listen = `${LOOPBACK}:${port}`;
    const folder = await fs.mkdtemp(path.join(tmpdir(), `bench-${name}-`));
    const file = path.join(folder, `${name}.conf`);
    await fs.writeFile(file, config(tuning(listen, addresses)));
    const isReady = (): Promise<boolean> => acceptsConnections(port);
    const running = await startProcess(program.path, args(file), { env: program.env, isReady });
    return {
      ...(await plain()([listen])),
      async close() {
        await running.kill();
        await fs.rm(folder, { recursive: true });
      },
    };
  };
}
