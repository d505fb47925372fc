import { LoadBalancerConfigError } from '../../../../base/src/door';
import type { Registry } from '../../../../discovery/src/door';
import type { RegistryPool } from '../../registries/registry-pool';
import { refuseValue } from '../layer/assignment';
import type { Property, Warn } from '../property';
import type { OwnRecord } from '../property-layer';
import { warnOfIdleKeys } from './idle-keys';
import { anyOf } from './key-pattern';
import { type Address, type RegistryKeys, type Rows, weight } from './registries/registry-keys';
import type { SpringKey, SpringKeys } from './spring-keys';

/** An option's value, and the key to blame for it. */
type Given = readonly [value: unknown, property: Property];

/** What the sources say of one of Spring's registries. */
export class NamedRegistry {
  /** Its keys about discovery. */
  readonly own: readonly SpringKey[];

  constructor(
    readonly table: RegistryKeys,
    private readonly keys: SpringKeys,
  ) {
    const isWithin = anyOf(table.only ?? '*', `${table.prefix}.`);
    const isForeign = anyOf(table.foreign ?? '', `${table.prefix}.`);
    this.own = keys.all.filter(
      ({ words, property }) => isWithin(words) && !isForeign(words) && property.value !== '',
    );
  }

  /** Whether its keys tune its config store and say nothing of discovery. */
  get isOnlyForConfig(): boolean {
    const has = (group: string): boolean => this.keys.fitting(this.inFull(`${group}.*`)).length > 0;
    return has('config') && !has('discovery');
  }

  /** The one of `switches` that is false. */
  off(switches: readonly string[]): Property | undefined {
    const key = switches.map((it) => this.inFull(it)).find((it) => this.keys.is(it, false));
    return key === undefined ? undefined : this.keys.find(key);
  }

  inFull(key: string): string {
    return key.startsWith('/') ? key.slice(1) : `${this.table.prefix}.${key}`;
  }

  /** A key that tunes the registry itself, as opposed to one that describes this app. */
  firstOption(): Property | undefined {
    const { options, clientKeys = {} } = this.table;
    const names = Object.values(options).flatMap(({ keys }) => keys.map((key) => this.inFull(key)));
    const isOption = anyOf([...names, ...Object.keys(clientKeys)].join(' '));
    return this.own.find(({ words }) => isOption(words))?.property;
  }

  /** The registry of all services, and those of the services that have options of their own. */
  create(address: Address, pool: RegistryPool): [Registry, Map<string, Registry>] {
    const { keys, table } = this;
    const where = Object.entries(keys.blaming(address.property, address.options)!);
    const shared = new Map<string, Given>([
      ...where.map(([option, value]): [string, Given] => [option, [value, address.property]]),
      ...this.#read(table.options),
    ]);
    // Spring starts on half a login, and the registry may ask for none.
    const [half, otherHalf] = ['username', 'password'].filter((option) => shared.has(option));
    if (half && !otherHalf) {
      keys.warn(shared.get(half)![1], 'has no effect: a login needs a username and a password');
      shared.delete(half);
    }

    const byService = new Map<string, Map<string, Given>>();
    for (const [option, [map, read]] of Object.entries(table.byService ?? {})) {
      for (const [name, property] of keys.under(this.inFull(map), '-')) {
        const service = name.toLowerCase();
        if (!byService.has(service)) byService.set(service, new Map(shared));
        byService.get(service)!.set(option, [read(keys.textOf(property)), property]);
      }
    }

    const make = (given: Map<string, Given>): Registry => {
      try {
        const options = Object.fromEntries([...given].map(([option, [value]]) => [option, value]));
        return pool.of({ kind: table.kind, options });
      } catch (error) {
        const fault = error instanceof LoadBalancerConfigError ? error : undefined;
        const culprit = given.get(fault?.path.split('.')[1] ?? '')?.[1];
        return refuseValue(culprit ?? address.property, culprit ? fault!.problem : error);
      }
    };
    return [make(shared), new Map([...byService].map(([name, given]) => [name, make(given)]))];
  }

  record(): Partial<OwnRecord> {
    const { keys, table } = this;
    const entries = [...(table.metadata ? keys.under(this.inFull(table.metadata)) : [])];
    const metadata = Object.fromEntries(
      entries.flatMap(([name, property]) => {
        const text = keys.leniently(property, () => keys.textOf(property));
        return text === undefined ? [] : [[name, text]];
      }),
    );
    const weighted = metadata.weight && entries.find(([name]) => name === 'weight')![1];
    const fields = this.#read(table.record);
    return {
      metadata,
      zone: metadata.zone || undefined,
      weight: weighted ? keys.leniently(weighted, () => weight(metadata.weight!)) : undefined,
      ...Object.fromEntries(fields.map(([field, [value]]) => [field, value])),
    };
  }

  warnOfIdleKeys(): void {
    const { options, record, switches, registerSwitches, metadata, byService = {} } = this.table;
    const maps = [metadata, ...Object.values(byService).map(([map]) => map)].filter(Boolean);
    const rows = [options, record].flatMap((it) => Object.values(it).flatMap(({ keys }) => keys));
    const read = [...rows, ...switches, ...registerSwitches, ...maps.map((map) => `${map!}.*`)];
    const isRead = anyOf(read.map((key) => this.inFull(key)).join(' '));
    const unread = this.own.filter(({ words }) => !isRead(words));
    warnOfIdleKeys(unread, this.table.idle, `${this.table.prefix}.`, this.keys);
  }

  #read(rows: Rows): [string, Given][] {
    const { keys } = this;
    const keep: Warn = (it, problem) => keys.warn(it, `is kept as it is written: ${problem}`);
    return Object.entries(rows).flatMap(([option, row]): [string, Given][] => {
      const attempt = row.onFault === 'stop' ? 'blaming' : 'leniently';
      const names = row.keys.map((key) => this.inFull(key));
      const properties = names.map((name) => keys.find(name));
      const textAt = (at: number): string | undefined =>
        keys.text(names[at]!, row.onFault === 'keep' ? keep : undefined);
      const texts: (string | undefined)[] = [];
      for (const [at, it] of properties.entries()) {
        if (row.takesFirst && texts.some(Boolean)) break;
        texts.push(it && keys[attempt](it, () => textAt(at)));
      }
      const property = properties.find((_, at) => texts[at] !== undefined);
      const value = property && keys[attempt](property, () => row.read(...texts));
      return value === undefined ? [] : [[option, [value, property!]]];
    });
  }
}
