import { kind, quote, type Schema } from '../../../base/src/door';
import { Ping, Rule, ServerList, ServerListFilter, ServerListUpdater } from './contracts';

/** What a part can be, with the method by which one is known to fit. Parts are built in this order. */
export const ROLES = {
  serverList: { contract: ServerList, method: 'getServers' },
  updater: { contract: ServerListUpdater, method: 'start' },
  rule: { contract: Rule, method: 'choose' },
  filter: { contract: ServerListFilter, method: 'filter' },
  ping: { contract: Ping, method: 'isAlive' },
} as const;

export type Role = keyof typeof ROLES;
export type PartIn<R extends Role> = InstanceType<(typeof ROLES)[R]['contract']>;

export function fitting<R extends Role>(role: R): Schema<PartIn<R>> {
  return kind.withMethod(ROLES[role].method as never);
}

/** The option of a rule that wraps another. In options, that one is given as any rule is. */
export const innerRule: Schema<Rule> = fitting('rule');

/** The answer of an async part is refused, and its rejection must not crash the process later. */
export function refuse(expected: string, value: unknown): never {
  if (value instanceof Promise) value.catch(() => {});
  throw new TypeError(`${expected}, got ${quote(value)}`);
}
