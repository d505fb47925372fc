import type { OptionsOf, Plain, WithRequired } from '../../../base/src/door';
import type { PART, PartIn, Role } from '../../../core/src/door';
import type { BUILT_IN_PARTS } from './built-in-parts';

type Descriptors = {
  [Name in keyof typeof BUILT_IN_PARTS]: (typeof BUILT_IN_PARTS)[Name][typeof PART];
};

/** A rule that wraps another takes it in any of the forms that `rule` does. */
type Wrapping<Options> = Plain<{ [K in keyof Options]: K extends 'rule' ? RuleSpec : Options[K] }>;

/** Options for built-in parts by name, which apply wherever the service uses that part. */
export type PartOptions = {
  readonly [Name in keyof Descriptors]?: Wrapping<OptionsOf<Descriptors[Name]['options']>>;
};

/** A part that the app supplies. A class and a factory's `inject` are served by the child injector. */
export type PartProvider<T = unknown> =
  | (new (...dependencies: never[]) => T)
  | {
      /** Makes the part, for each service and again at each change of its options. */
      readonly useFactory: (...dependencies: never[]) => T | Promise<T>;
      /** The tokens of what `useFactory` is given. Default: none. */
      readonly inject?: readonly unknown[];
    }
  | {
      /** The part itself, which gets no lifecycle hooks. */
      readonly useValue: T;
    };

export type OwnParts = Readonly<Record<string, PartProvider>>;

type Named<R extends Role> = {
  [Name in keyof Descriptors]: Descriptors[Name]['role'] extends R
    ? Name | (Typed<Name> & Wrapping<WithRequired<Descriptors[Name]['options']>>)
    : never;
}[keyof Descriptors];

interface Typed<Name> {
  /** The name of a built-in part. Required. */
  readonly type: Name;
}

/** Any text, for a name given under `parts`, written so that editors still offer the built-in ones. */
type OwnName = string & Record<never, never>;

export type SpecOf<R extends Role> = Named<R> | OwnName | PartProvider<PartIn<R>>;
type RuleSpec = SpecOf<'rule'>;

/** A spec of any role, as the code that reads specs sees it. */
export type PartSpec = string | NamedPart | PartProvider;

export interface NamedPart {
  readonly type: string;
  readonly rule?: PartSpec;
}

/** The long form of a spec that names its part. Unset for a provider. */
export function asNamed(spec: PartSpec): NamedPart | undefined {
  if (typeof spec === 'string') return { type: spec };
  return typeof spec === 'object' && 'type' in spec ? spec : undefined;
}
