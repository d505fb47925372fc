import { installKubernetes } from './conda/kubernetes';
import { buildGoServers } from './go/build';
import { buildJvmPeers } from './jvm/build';

export default async function setup() {
  await Promise.all([buildJvmPeers(), buildGoServers(), installKubernetes()]);
}
