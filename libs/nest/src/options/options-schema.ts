import * as v from 'valibot';
import {
  aFunction,
  type Clock,
  isRecord,
  LoadBalancerConfigError,
  milliseconds,
  optionalOptions,
  options,
  parsedBy,
  satisfying,
  type Schema,
  text,
  validate,
  withMethod,
} from '../../../base/src/door';
import { clientSchema, providerSchema, registry, serviceName } from '../../../config/src/door';
import { createServer, type ServerFields } from '../../../core/src/door';
import {
  PASSTHROUGH_PATTERN,
  type RequestTransformer,
  type Transport,
} from '../../../http/src/door';
import type { ClientOptions, HttpServiceCustomizer, LoadBalancerOptions } from './module-options';

/** Checked as it will be in the record, so that a bad one stops start-up and not the registration. */
function serverField(name: keyof ServerFields): v.GenericSchema {
  const check = (value: unknown): unknown =>
    createServer({ host: 'host', port: 1, [name]: value })[name];
  return v.optional(parsedBy(check));
}

const instanceId = v.pipe(
  v.string(),
  v.regex(/^(?!\.+$)[\w.:-]{1,253}$/, 'expected 1 to 253 of A-Z a-z 0-9 . _ : -'),
);

const register = options({
  service: serviceName,
  serviceId: v.optional(serviceName),
  id: v.optional(instanceId),
  host: serverField('host'),
  port: serverField('port'),
  secure: serverField('secure'),
  zone: serverField('zone'),
  weight: serverField('weight'),
  metadata: serverField('metadata'),
  drainMs: v.optional(milliseconds),
});

const anObject = satisfying('an object', isRecord);

const moduleOptions = optionalOptions({
  clients: anObject,
  defaults: anObject,
  properties: v.array(
    satisfying('a file path or an object', (value) => typeof value === 'string' || isRecord(value)),
  ),
  watchProperties: v.boolean(),
  parts: v.record(v.string(), providerSchema()),
  registry,
  register,
  zone: text,
  eagerLoad: v.lazy((input) =>
    Array.isArray(input)
      ? v.array(serviceName)
      : v.boolean('expected true, false or a list of service names'),
  ),
  passthrough: v.array(
    v.pipe(v.string(), v.regex(PASSTHROUGH_PATTERN, 'expected host, host:port or *.domain')),
  ),
  customizers: v.array(withMethod<HttpServiceCustomizer>('customize')),
  transformers: v.array(withMethod<RequestTransformer>('transformRequest')),
  transport: withMethod<Transport>('send'),
  clock: withMethod<Clock>('schedule'),
  random: aFunction,
} satisfies Record<keyof LoadBalancerOptions, Schema>);

/** Checks all but the client options, which depend on the names in `parts`. */
export function checkModuleOptions(given: unknown): LoadBalancerOptions {
  const checked = validate(moduleOptions, given ?? {}, '') as LoadBalancerOptions;
  if (checked.register && !checked.registry) {
    throw new LoadBalancerConfigError('register', 'needs a "registry" to register in');
  }
  if (checked.register && !checked.registry?.register) {
    throw new LoadBalancerConfigError('register', `${checked.registry?.description} is read-only`);
  }
  return checked;
}

/** Checks client options, in which the app's `ownNames` for parts may appear. */
export class ClientOptionsChecker {
  readonly #schema: Schema<ClientOptions>;

  constructor(ownNames: readonly string[]) {
    this.#schema = clientSchema(ownNames) as Schema<ClientOptions>;
  }

  one(given: unknown, path: string): ClientOptions {
    return validate(this.#schema, given, path);
  }

  /** Returns them by service name in lower case. */
  many(given: unknown, path: string): Map<string, ClientOptions> {
    const clients = new Map<string, ClientOptions>();
    for (const [spelling, own] of Object.entries(validate(anObject, given, path) as object)) {
      const name = validate(serviceName, spelling, path).toLowerCase();
      if (clients.has(name)) {
        throw new LoadBalancerConfigError(
          `${path}.${spelling}`,
          'is given twice; names ignore letter case',
        );
      }
      clients.set(name, this.one(own, `${path}.${spelling}`));
    }
    return clients;
  }
}
