import type { Server } from '../../../core/src/door';
import type { Registry } from '../../../discovery/src/door';
import type { AppOptions } from '../options/app-options';
import type { ClientOptions } from '../options/client-options';

/** What all of an app's `properties` say together. */
export interface PropertyLayer extends AppOptions {
  readonly defaults: ClientOptions;
  /** The services that are named, in lower case. */
  readonly services: readonly string[];
  /** Takes a name in lower case. Also finds what the environment says under a relaxed spelling. */
  optionsOf(service: string): ClientOptions | undefined;
  readonly passthrough?: readonly string[];
  /** The key `ribbon.register` and where it stands, if it is false. */
  readonly registerOff?: string;
  readonly discovery?: Discovery;
  /** Set only if it was asked for, and there is a registry. */
  readonly registration?: Registration;
  /** One for each key about balancing or discovery that has no effect. */
  readonly warnings: readonly string[];
}

/** The app's registry, as a key has chosen it. */
export interface Discovery {
  /** Unset if the key switches it off. */
  readonly registry: Registry | undefined;
  /** The key, and where it stands. */
  readonly origin: string;
  /** True of `ribbon.registry`, and false of Spring's keys. */
  readonly beatsCode: boolean;
}

/** This app as Spring's keys describe it, or the key that keeps it out of the registry. */
export type Registration = { readonly record: OwnRecord } | { readonly off: string };

export interface OwnRecord extends Partial<Omit<Server, 'status'>> {
  readonly service: string;
  readonly vipAddress?: string;
}
