import { isDeepStrictEqual } from 'node:util';
import { LoadBalancerConfigError, validate } from '../../../base/src/door';
import type { PropertyLayer, RegistryPool } from '../../../config/src/door';
import type { Registry } from '../../../discovery/src/door';
import { type LoadBalancerOptions, PASSTHROUGH } from './module-options';
import type { RegisterOptions } from './register-options';

/** The module's options, with what code and properties settle between them at start-up. */
export interface AppSetup extends Omit<LoadBalancerOptions, 'registry' | 'register'> {
  readonly registry?: Registry;
  readonly register?: RegisterOptions;
  /** Whether the code asks to register, and `ribbon.register` forbids it. */
  readonly isRegisterOff: boolean;
  /** Whether `ribbon.registry` chose it, which beats the `defaults` in code too. */
  readonly isRegistryImposed: boolean;
  /** For the log, where properties had a say: which registry was chosen, and what is registered. */
  readonly summary?: { readonly level: 'log' | 'warn'; readonly text: string };
}

export function settle(
  options: LoadBalancerOptions,
  properties: PropertyLayer,
  registries: RegistryPool,
): AppSetup {
  const { discovery } = properties;
  const inCode = registries.resolve<Registry | undefined>(options.registry);
  const isRegistryImposed = discovery?.beatsCode ?? false;
  const registry = isRegistryImposed ? discovery!.registry : (inCode ?? discovery?.registry);
  const byCode = inCode !== undefined && !isRegistryImposed;
  const [register, outcome] = registration(options, properties, registry, byCode);

  const origin = byCode ? "the app's code" : discovery?.origin;
  const choice = registry
    ? `The registry is ${registry.description}, from ${origin!}.`
    : `There is no registry${origin ? `, as ${origin} is false` : ' in "properties"'}, so only listed servers are called.`;
  const isRegisterOff = Boolean(options.register && properties.registerOff);
  const level = options.register && !origin && !isRegisterOff ? 'warn' : 'log';
  const hadSay = options.springCloud || isRegisterOff || (!byCode && discovery);

  const listed = validate(PASSTHROUGH, properties.passthrough ?? [], 'ribbon.passthrough');
  return {
    ...options,
    registry,
    register,
    // An app that stays out of the registry is still in its zone.
    zone: options.zone ?? (isRegisterOff ? (options.register as RegisterOptions).zone : undefined),
    isRegisterOff,
    isRegistryImposed,
    passthrough: [...(options.passthrough ?? []), ...listed],
    summary: hadSay ? { level, text: `${choice} This app ${outcome}.` } : undefined,
  };
}

/** Where properties may choose any registry or none, one build must start with each choice. */
function registration(
  { register }: LoadBalancerOptions,
  { discovery, registration: described, registerOff }: PropertyLayer,
  registry: Registry | undefined,
  byCode: boolean,
): [RegisterOptions | undefined, outcome: string] {
  if (!register) return [undefined, 'is not registered, as "register" is not set in its code'];
  if (registerOff) return [undefined, `is not registered, as ${registerOff} is false`];
  if (!registry?.register) {
    const problem = registry ? `${registry.description} is read-only` : NEEDS_REGISTRY;
    if (byCode || (register !== true && !discovery)) {
      throw new LoadBalancerConfigError('register', problem);
    }
    return [undefined, `is not registered${registry ? ', as that registry is read-only' : ''}`];
  }
  if (register !== true) return [register, `registers as "${register.service}", as its code says`];
  if ('off' in described!) return [undefined, `is not registered, as ${described.off} is false`];

  // Spring registers the name as it is written, and Nacos and ZooKeeper mind its capitals.
  const { record } = described!;
  const id = record.id ? `, with the id "${record.id}"` : '';
  return [{ ...record, serviceId: record.service }, `registers as "${record.service}"${id}`];
}

const NEEDS_REGISTRY = 'needs a "registry" to register in';

/** A warning if `edited` would settle something else, as that is done only once. */
export function changesThatWait(atStart: PropertyLayer, edited: PropertyLayer): string[] {
  const isSame =
    atStart.discovery?.registry === edited.discovery?.registry &&
    !atStart.registerOff === !edited.registerOff &&
    isDeepStrictEqual(atStart.passthrough, edited.passthrough) &&
    isDeepStrictEqual(withoutId(atStart), withoutId(edited));
  return isSame
    ? []
    : ["A change to the registry, to this app's record or to passthrough waits for the next start"];
}

/** An id is often made of `${random.value}`, and so differs in each reading. */
function withoutId({ registration: described }: PropertyLayer): unknown {
  return described && 'record' in described ? { ...described.record, id: undefined } : described;
}
