import {
  type Clock,
  type ConfigOf,
  type Entries,
  type Option,
  type OptionsOf,
  type Plain,
  type Random,
  systemClock,
  withDefaults,
} from '../../../base/src/door';
import type { ServerSpec } from '../servers/server';
import type { ServerList } from './contracts';
import type { Role } from './roles';

/** The static member under which a built-in part describes itself. */
export const PART: unique symbol = Symbol('built-in part');

export interface Descriptor<R extends Role = Role, E extends Entries = Entries> {
  readonly role: R;
  /** Written out, because a bundler renames the class. */
  readonly name: string;
  readonly options: E;
  /** Default: the constructor, given the options. */
  readonly create?: Create;
}

type Create = (options: object, context: PartContext) => object;

export interface Injected {
  /** Default: the system's. */
  readonly clock?: Clock;
  /** Default `Math.random`. */
  readonly random?: Random;
}

/** What the constructor of a built-in part takes. */
export type PartInit<E> = Plain<OptionsOf<E> & Injected>;
export type PartConfig<E> = ConfigOf<E> & Required<Injected>;

/** What a built-in part may need besides its own options. */
export interface PartContext extends Required<Injected> {
  readonly config: {
    readonly zone?: string;
    /** False if the service has its rule by default. */
    readonly namesRule?: boolean;
    readonly hostHeader?: string;
    readonly refreshIntervalMs: number;
    readonly listOfServers?: string | readonly ServerSpec[];
    readonly registry?: { readonly zone?: string } | false;
  };
  /** For an updater: the list that it will keep fresh. */
  readonly list?: ServerList;
  /** Is told what the operator should know. Default: nobody is. */
  readonly warn?: (message: string) => void;
  /** Ends the message "there are none in ...", for a service with neither a list nor a registry. */
  readonly describeNoSource?: () => string;
}

export interface Inherited {
  /** Takes an option's default from the service that uses the part. */
  readonly inherit?: (service: PartContext['config']) => unknown;
}

export function inheriting<O extends Option>(option: O, inherit: Inherited['inherit']): O {
  return { ...option, inherit };
}

export interface BuiltInPart {
  new (...options: never[]): object;
  readonly [PART]: Descriptor;
}

export function describe<R extends Role, E extends Entries>(
  role: R,
  name: string,
  options: E,
  create?: Create,
): Descriptor<R, E> {
  return { role, name, options, create };
}

export function resolvePart<E extends Entries>(
  entries: E,
  given: OptionsOf<E> & Injected,
): PartConfig<E> {
  const { clock = systemClock, random = Math.random } = given;
  return { ...withDefaults(entries, given), clock, random };
}

/** False of a subclass, which may do anything. */
export function isBuiltIn(type: unknown): type is BuiltInPart {
  return typeof type === 'function' && Object.hasOwn(type, PART);
}

export function createPart(Part: BuiltInPart, given: object, context: PartContext): object {
  const { options, create } = Part[PART];
  const { config, clock, random, warn } = context;
  const entries = Object.entries<Option & Inherited>(options);
  const inherited = Object.fromEntries(entries.map(([key, it]) => [key, it.inherit?.(config)]));
  const init = { clock, random, warn, ...inherited, ...given };
  return create?.(init, context) ?? new Part(init as never);
}

export function nameOfPart({ constructor: type }: object): string {
  return (isBuiltIn(type) ? type[PART].name : type?.name) ?? 'Object';
}

/** Names a part for an error: its role, and its class if it has one. */
export function describePart(role: string, part: object): string {
  const name = nameOfPart(part);
  return name && name !== 'Object' ? `${role} ${name}` : role;
}
