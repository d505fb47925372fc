import { quote } from '../../../base/src/door';
import type { Metadata } from '../../../core/src/door';
import {
  type Fields,
  fieldsOf,
  flagOf,
  metadataOf,
  metadataWith,
  type RecordFormat,
  weightIn,
} from '../records';
import type { Instance } from '../registry';

const META_KEY = /^(?!consul-)[\w-]{1,128}$/;
const MAX_META_VALUE_BYTES = 512;
const MAX_META_PAIRS = 64;
const MAX_WEIGHT = 65_535;

/** Consul removes no instance sooner than this after its check has failed. */
const MIN_REAP_MS = 60_000;

/** Reads the entries of `/v1/health/service`. */
export function consulFormat(passingOnly: boolean): RecordFormat {
  return {
    nameOf: (entry) => fieldsOf(entry.Service).ID,
    // A check that has failed is no such word: every TTL runs out while an agent is away.
    withdrawnAt: (entry) => (checksOf(entry).some(isMaintenance) ? addressOf(entry) : undefined),
    read(entry) {
      const service = fieldsOf(entry.Service);
      const metadata = { ...metadataInTags(service.Tags), ...metadataOf(service.Meta) };
      const troubles = checksOf(entry).filter(({ Status }) => Status !== 'passing');
      const isDrained = weightIn(metadata) === 0;
      const takesWarnings = !passingOnly || isDrained;
      if (troubles.some(({ Status }) => !takesWarnings || Status !== 'warning')) return undefined;

      const { Passing, Warning } = fieldsOf(service.Weights);
      return {
        ...addressOf(entry),
        secure: flagOf(metadata.secure),
        zone: metadata.zone,
        weight: troubles.length > 0 && !isDrained ? Warning : (weightIn(metadata) ?? Passing),
        metadata,
      };
    },
  };
}

function addressOf(entry: Fields): { host: unknown; port: unknown } {
  const [node, service] = [fieldsOf(entry.Node), fieldsOf(entry.Service)];
  return { host: service.Address || node.Address || node.Node, port: service.Port };
}

function checksOf(entry: Fields): Fields[] {
  return [entry.Checks ?? []].flat().map(fieldsOf);
}

function isMaintenance({ CheckID }: Fields): boolean {
  return typeof CheckID === 'string' && /^_(node|service)_maintenance/.test(CheckID);
}

/** Spring takes a weight of 0 for 1, but skips a check in warning, for which Consul removes nothing. */
export function checkStatusOf({ server }: Instance): 'passing' | 'warning' {
  return server.weight === 0 ? 'warning' : 'passing';
}

/** An id must be unique on its agent, where other services may use the same one. */
export function consulId({ service, id }: Instance): string {
  return id.split(':').includes(service) || id.startsWith(`${service}-`) ? id : `${service}-${id}`;
}

export function checkIdOf(instance: Instance): string {
  return `service:${consulId(instance)}`;
}

/** What the agent is sent to register an instance. */
export function consulRecord(
  instance: Instance,
  { registerTags, ttlMs }: { readonly registerTags: readonly string[]; readonly ttlMs: number },
): object {
  const { server } = instance;
  const { meta, tags } = splitMetadata(metadataWith(server, ['secure', 'zone', 'weight']));
  // Consul's weights are whole and above 0; the exact one travels in the metadata.
  const weight = Math.min(Math.max(1, Math.round(server.weight)), MAX_WEIGHT);
  return {
    ID: consulId(instance),
    Name: instance.service,
    Address: server.host,
    Port: server.port,
    Tags: [...registerTags, ...tags],
    Meta: meta,
    Weights: { Passing: weight, Warning: server.weight === 0 ? 0 : 1 },
    Check: {
      CheckID: checkIdOf(instance),
      TTL: duration(ttlMs),
      Status: checkStatusOf(instance),
      DeregisterCriticalServiceAfter: duration(Math.max(MIN_REAP_MS, ttlMs)),
    },
  };
}

export function duration(ms: number): string {
  return `${Math.ceil(ms)}ms`;
}

/** As Spring Cloud Consul 2 reads them: `key=value`, and a bare tag stands for itself. */
function metadataInTags(tags: unknown): Fields {
  const texts = [tags].flat().filter((tag) => typeof tag === 'string');
  return Object.fromEntries(
    texts.map((tag) => {
      const at = tag.indexOf('=');
      return at < 0 ? [tag, tag] : [tag.slice(0, at), tag.slice(at + 1)];
    }),
  );
}

/** What `Meta` would refuse, such as a key with a dot, goes into a tag and is read back from there. */
function splitMetadata(metadata: Metadata): { meta: Metadata; tags: string[] } {
  const meta: [string, string][] = [];
  const tags: string[] = [];
  for (const [key, value] of Object.entries(metadata)) {
    const fits = META_KEY.test(key) && Buffer.byteLength(value) <= MAX_META_VALUE_BYTES;
    if (fits && meta.length < MAX_META_PAIRS) meta.push([key, value]);
    else if (key.includes('=')) throw new TypeError(`the metadata key ${quote(key)} holds a "="`);
    else tags.push(`${key}=${value}`);
  }
  return { meta: Object.fromEntries(meta), tags };
}
