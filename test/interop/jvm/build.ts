import { existsSync } from 'node:fs';
import fs from 'node:fs/promises';
import path from 'node:path';
import { buildInto, download, run } from '../builds';
import { classPathOf, fileOf, folderOf, jarsIn, type Peer, PEERS, sourceOf } from './peers';

const OLDEST_JDK = 17;
const NEEDS =
  `npm run test:interop needs a JDK ${OLDEST_JDK} or later and Maven on the PATH ` +
  '(on Debian: apt-get install default-jdk-headless maven).';
const FIND_JARS = 'org.apache.maven.plugins:maven-dependency-plugin:3.8.1:build-classpath';

/** Fetches the jars of each peer that has changed since the last time, and compiles it. */
export async function buildJvmPeers() {
  const jdk = await run('javac', ['-version'], NEEDS);
  if (!(Number(/javac (\d+)/.exec(jdk)?.[1]) >= OLDEST_JDK)) {
    throw new Error(`${NEEDS} Found ${jdk.trim()}.`);
  }
  for (const peer of (Object.keys(PEERS) as Peer[]).filter((each) => !isComplete(each))) {
    console.log(`Building ${peer}. The first time, Maven downloads its jars.`);
    await fs.rm(folderOf(peer), { recursive: true, force: true });
    await buildInto(folderOf(peer), (work) => build(peer, work));
  }
}

/** The jars are in Maven's own cache, which may have been cleared. */
function isComplete(peer: Peer) {
  return existsSync(folderOf(peer)) && classPathOf(peer).every((file) => existsSync(file));
}

async function build(peer: Peer, work: string) {
  const output = `-Dmdep.outputFile=${path.join(work, 'classpath.txt')}`;
  const maven = ['--batch-mode', '--quiet', '-U', '-f', fileOf(peer, 'pom.xml'), output, FIND_JARS];
  const MAVEN_OPTS = process.env.MAVEN_OPTS ?? '-XX:TieredStopAtLevel=1';
  await download(() => run('mvn', maven, NEEDS, { MAVEN_OPTS }));

  const flags = ['-J-XX:TieredStopAtLevel=1', '-parameters', '-proc:none'];
  const places = ['-cp', jarsIn(work).join(path.delimiter), '-d', path.join(work, 'classes')];
  await run('javac', [...flags, '--release', `${OLDEST_JDK}`, ...places, sourceOf(peer)], NEEDS);
}
