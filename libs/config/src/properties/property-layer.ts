import type { AppOptions } from '../options/app-options';
import type { ClientOptions } from '../options/client-options';

/** What all of an app's `properties` say together. */
export interface PropertyLayer extends AppOptions {
  readonly defaults: ClientOptions;
  /** The services that are named, in lower case. */
  readonly services: readonly string[];
  /** Takes a name in lower case. Also finds what the environment says under a relaxed spelling. */
  optionsOf(service: string): ClientOptions | undefined;
  /** One for each real Ribbon key that has no meaning here. */
  readonly warnings: readonly string[];
}
