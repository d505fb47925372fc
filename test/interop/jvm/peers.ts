import { readFileSync } from 'node:fs';
import path from 'node:path';
import { buildFolder } from '../builds';

/** Each Maven project here, and its one class. */
export const PEERS = {
  ribbon: 'interop.RibbonOracle',
  'eureka-server': 'interop.EurekaServer',
  'spring-service': 'interop.SpringService',
  'fleet-member': 'interop.FleetMember',
  'nacos-2': 'com.alibaba.nacos.Nacos2',
  'nacos-3': 'interop.Nacos3',
  'nacos-client': 'interop.NacosClient',
};

export type Peer = keyof typeof PEERS;

export const fileOf = (...parts: string[]) => path.resolve('test/interop/jvm', ...parts);

export const sourceOf = (peer: Peer) => fileOf(peer, `${PEERS[peer].split('.').at(-1)}.java`);

export const folderOf = (peer: Peer) =>
  buildFolder(peer, [fileOf('pom.xml'), fileOf(peer, 'pom.xml'), sourceOf(peer)]);

/** Nacos brings two Hessians with the same class names, and starts only with the newer one first. */
export function jarsIn(folder: string) {
  const jars = readFileSync(path.join(folder, 'classpath.txt'), 'utf8').split(path.delimiter);
  return [...new Set([...jars.filter((jar) => /hessian-4[\d.]+jar$/.test(jar)), ...jars])];
}

export function classPathOf(peer: Peer) {
  const folder = folderOf(peer);
  return [path.join(folder, 'classes'), ...jarsIn(folder)];
}

/** The arguments of `java` for a peer, tuned to start quickly. */
export const javaArguments = (peer: Peer, heapMiB = 256, classPath = classPathOf(peer)) => [
  `-Xmx${heapMiB}m`,
  '-Xmn96m',
  '-XX:+UseSerialGC',
  '-XX:TieredStopAtLevel=1',
  '-XX:-UsePerfData',
  '-XX:+DisplayVMOutputToStderr',
  // With a hosts file of its own, a JVM asks no DNS server, not even for the machine's name.
  `-Djdk.net.hosts.file=${fileOf('hosts')}`,
  '-Djava.net.preferIPv4Stack=true',
  '-cp',
  classPath.join(path.delimiter),
  PEERS[peer],
];

/** Spring takes settings from any variable, so a peer inherits none but the way to `java`. */
export const JAVA_ENV = { PATH: process.env.PATH, LC_ALL: 'C.UTF-8' };
