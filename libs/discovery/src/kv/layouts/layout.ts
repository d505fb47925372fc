import { isRecord } from '../../../../base/src/door';
import type { Server } from '../../../../core/src/door';
import { flagOf, metadataOf, weightIn } from '../../records';
import type { Instance } from '../../registry';

/** How an instance is stored as the value of `<root>/<service>/<id>`. */
export interface Layout {
  readonly root: string;
  /** Whether `<root>/<service>` is a key of its own, even on a store that needs no parents. */
  readonly hasServiceNode?: boolean;
  /** Nothing for an instance that takes no calls. Throws if the value is malformed. */
  read(value: string): Server | undefined;
  /** Nothing for an instance that the layout can express only by its absence. */
  write(instance: Instance): string | undefined;
}

export function parseObject(value: string): Record<string, unknown> {
  let parsed: unknown;
  try {
    parsed = JSON.parse(value);
  } catch {
    // The parser's own message quotes the value, which might be anybody's secret.
    throw new TypeError('it is not JSON');
  }
  if (!isRecord(parsed)) throw new TypeError('it is not a JSON object');
  return parsed;
}

/** Reads free-form metadata, and the fields that travel in it. What is nested stays JSON text. */
export function fieldsIn(json: unknown): Pick<Server, 'metadata' | 'secure' | 'zone' | 'weight'> {
  const entries = Object.entries(metadataOf(json)).map(([key, item]): [string, string] => [
    key,
    typeof item === 'string' ? item : JSON.stringify(item),
  ]);
  const metadata = Object.fromEntries(entries);
  const weight = weightIn(metadata) ?? 1;
  return { metadata, secure: flagOf(metadata.secure), zone: metadata.zone, weight };
}
