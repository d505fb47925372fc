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
import { plain, type StartClient } from '../support/clients';

interface Proxy {
  /** Of both the Debian package and its program. */
  readonly name: string;
  readonly config: (listen: string, addresses: readonly string[]) => string;
  readonly args: (configFile: string) => string[];
}

const NGINX_TEMP_PATHS = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'];

export const nginx = through({
  name: 'nginx',
  args: (file) => ['-e', 'stderr', '-p', path.dirname(file), '-c', file],
  config: (listen, addresses) => `
    daemon off;
    master_process off;
    pid nginx.pid;
    events { worker_connections 4096; }
    http {
      access_log off;
      ${NGINX_TEMP_PATHS.map((name) => `${name}_temp_path ${name};`).join('\n')}
      upstream users {
        least_conn;
        ${addresses.map((address) => `server ${address};`).join('\n')}
        keepalive 256;
      }
      server {
        listen ${listen};
        location / {
          proxy_pass http://users;
          proxy_http_version 1.1;
          proxy_set_header Connection "";
        }
      }
    }
`,
});

export const haproxy = through({
  name: 'haproxy',
  args: (file) => ['-db', '-f', file],
  config: (listen, addresses) => `
    global
      nbthread 1
      maxconn 2000
    listen users
      bind ${listen}
      mode http
      balance leastconn
      http-reuse always
      timeout connect 2s
      timeout client 60s
      timeout server 60s
      ${addresses.map((address, index) => `server s${index} ${address}`).join('\n')}
`,
});

/** A plain `HttpService` that calls a proxy, which balances. */
function through({ name, config, args }: Proxy): StartClient {
  return async (addresses) => {
    const program = await findDebianFile(name, `/usr/sbin/${name}`);
    const port = await freePort();
    const listen = `${LOOPBACK}:${port}`;
    const folder = await fs.mkdtemp(path.join(tmpdir(), `bench-${name}-`));
    const file = path.join(folder, `${name}.conf`);
    await fs.writeFile(file, config(listen, addresses));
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
