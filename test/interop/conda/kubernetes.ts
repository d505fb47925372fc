import { existsSync } from 'node:fs';
import path from 'node:path';
import { buildFolder, buildInto, download, run } from '../builds';

const VERSION = '1.34.3';
const PACKAGES = ['kubernetes-server', 'kubernetes-client'].map((name) => `${name}=${VERSION}`);
const NEEDS = 'npm run test:interop needs micromamba on the PATH, to install Kubernetes.';
const FOLDER = buildFolder(`kubernetes-${VERSION}`, []);

export function kubeBinary(name: 'kube-apiserver' | 'kube-controller-manager' | 'kubectl') {
  return path.join(FOLDER, 'prefix/bin', name);
}

export async function installKubernetes() {
  if (existsSync(FOLDER)) return;
  console.log('Installing Kubernetes from conda-forge.');
  await buildInto(FOLDER, (work) => {
    const place = ['--prefix', path.join(work, 'prefix')];
    const source = ['--override-channels', '--channel', 'conda-forge'];
    const args = ['create', '--yes', '--quiet', ...place, ...source, ...PACKAGES];
    return download(() => run('micromamba', args, NEEDS));
  });
}
