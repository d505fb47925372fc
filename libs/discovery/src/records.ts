import { isRecord, messageOf, quote } from '../../base/src/door';
import {
  checkServerCount,
  createServer,
  MAX_RECORD_BYTES,
  type Metadata,
  type Server,
} from '../../core/src/door';
import type { Lookup } from './registry';

export type Fields = Readonly<Record<string, unknown>>;

type Unchecked = { readonly [Key in keyof Server]?: unknown };

export interface RecordFormat {
  /** What an operator would find the record by. */
  nameOf(record: Fields): unknown;
  /** The fields of a server, still unchecked, or nothing for an instance that takes no calls. */
  read(record: Fields): Unchecked | undefined;
  /** Host and port of an instance that takes no calls, if the registry means what it says. */
  withdrawnAt(record: Fields): Unchecked | undefined;
}

/** Skips each bad record with a warning. */
export function readRecords(
  records: readonly unknown[],
  format: RecordFormat,
  lookup: Omit<Lookup, 'signal'>,
): Server[] {
  checkServerCount(records.length);
  const faults: string[] = [];
  const servers = records.flatMap((record) => {
    try {
      if (!isRecord(record)) throw new TypeError(`expected an object, got ${quote(record)}`);
      if (Buffer.byteLength(JSON.stringify(record)) > MAX_RECORD_BYTES) {
        throw new RangeError('it is over the limit of 64 KiB');
      }
      const fields = format.read(record);
      if (fields) return createServer(fields as Server);
      for (const id of withdrawnIds([record], format)) lookup.withdraw?.(id);
      return [];
    } catch (error) {
      const name = format.nameOf(fieldsOf(record));
      faults.push(`the record ${name ? quote(name) : 'without a name'}: ${messageOf(error)}`);
      return [];
    }
  });
  for (const fault of faults) lookup.warn(`Skipped ${fault}`);
  if (faults.length > 0 && faults.length === records.length) throw noValidRecord(faults[0]!);
  return servers;
}

/** A record without a valid address was never a server, so there is nothing to withdraw. */
export function withdrawnIds(records: readonly Fields[], format: RecordFormat): string[] {
  return records.flatMap((record) => {
    try {
      const address = format.withdrawnAt(record);
      return address ? createServer(address as Server).id : [];
    } catch {
      return [];
    }
  });
}

/** Nothing but bad records is a failed read in every registry, so that the last good list stays. */
export function noValidRecord(firstFault: string): TypeError {
  return new TypeError(`no record is a valid server; see ${firstFault}`);
}

/** Lets a missing or null part of a reply be read as an empty one. */
export function fieldsOf(value: unknown): Fields {
  return isRecord(value) ? value : {};
}

/** A Java map may hold nulls, which stand for no entry. */
export function metadataOf(value: unknown): Fields {
  return Object.fromEntries(Object.entries(fieldsOf(value)).filter(([, item]) => item !== null));
}

/** Registries write flags as text, in any letter case, or as booleans. */
export function flagOf(value: unknown): boolean | undefined {
  if (typeof value === 'string' && /^(true|false)$/i.test(value)) return /^t/i.test(value);
  return typeof value === 'boolean' ? value : undefined;
}

/** Registries write numbers as text too. Anything else is left for `createServer` to refuse. */
export function numberOf(value: unknown): unknown {
  return typeof value === 'string' && /^\d+(\.\d+)?(e[+-]?\d+)?$/i.test(value) ? +value : value;
}

/** Metadata is free text, so a `weight` in it counts only if it is a number. */
export function weightIn(metadata: Fields): number | undefined {
  const weight = numberOf(metadata.weight);
  return typeof weight === 'number' ? weight : undefined;
}

/** A server's metadata, with the given fields under the keys where Spring Cloud looks for them. */
export function metadataWith(
  server: Server,
  keys: readonly ('secure' | 'zone' | 'weight')[],
): Metadata {
  const metadata = { ...server.metadata };
  for (const key of keys) {
    const isDefault = server[key] === undefined || server[key] === 1;
    if (!isDefault) metadata[key] = String(server[key]);
  }
  return metadata;
}
