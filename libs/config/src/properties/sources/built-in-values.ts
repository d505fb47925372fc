import { homedir, hostname, tmpdir } from 'node:os';
import type { Random } from '../../../../base/src/door';
import { squash } from '../../spelling';

/** What the placeholders that Spring supplies are made from. */
export interface Host {
  readonly random: Random;
  /** This machine's outward address. */
  readonly address: () => string;
}

const INT_LIMIT = 2 ** 31;
const RANDOM_NUMBER = /^random\.(?:int|long)(?:\D(?:(-?\d+), *)?(-?\d+)\D)?$/;

const hex = (digits: number, random: Random): string =>
  Array.from({ length: digits }, () => Math.floor(random() * 16).toString(16)).join('');

const VALUES: Readonly<Record<string, (host: Host) => string>> = {
  'random.value': ({ random }) => hex(32, random),
  'random.uuid': ({ random }) => [8, 4, 4, 4, 12].map((digits) => hex(digits, random)).join('-'),
  'spring.cloud.client.ip-address': ({ address }) => address(),
  'spring.cloud.client.hostname': () => hostname(),
  'user.dir': () => process.cwd(),
  'user.home': () => homedir(),
  'java.io.tmpdir': () => tmpdir(),
  PID: () => String(process.pid),
};

/** What Spring or the JVM gives a placeholder that no key sets. */
export function builtInValue(name: string, host: Host): string | undefined {
  const [isNumber, min = 0, max = INT_LIMIT] = RANDOM_NUMBER.exec(name) ?? [];
  if (isNumber) return String(Math.floor(+min + host.random() * (+max - +min)));
  return Object.entries(VALUES).find(([known]) => squash(known) === squash(name))?.[1](host);
}
