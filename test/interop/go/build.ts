import { existsSync } from 'node:fs';
import path from 'node:path';
import { buildFolder, buildInto, download, run } from '../builds';

const SERVERS = ['consul', 'etcd'] as const;
const NEEDS = 'npm run test:interop needs Go 1.26 or later on the PATH (https://go.dev/dl).';

/** Optimising would double the time of the build, and save the tests nothing. */
const FLAGS = ['-trimpath', '-buildvcs=false', '-gcflags=all=-N -l', '-ldflags=-s -w'];

type GoServer = (typeof SERVERS)[number];

const moduleOf = (server: GoServer) => path.resolve('test/interop/go', server);

export function binaryOf(server: GoServer) {
  const sources = ['main.go', 'go.mod', 'go.sum'].map((file) => path.join(moduleOf(server), file));
  return path.join(buildFolder(server, sources), server);
}

export async function buildGoServers() {
  for (const server of SERVERS.filter((each) => !existsSync(binaryOf(each)))) {
    console.log(`Building ${server}. The first time, this takes some minutes.`);
    const go = (...args: string[]) =>
      run('go', ['-C', moduleOf(server), ...args], NEEDS, { CGO_ENABLED: '0' });
    await download(() => go('list', '-deps', '.'));
    await buildInto(path.dirname(binaryOf(server)), (work) =>
      go('build', ...FLAGS, '-o', path.join(work, server), '.'),
    );
  }
}
