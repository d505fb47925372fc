import * as v from 'valibot';
import { kind, type OptionsOf } from '../../../base/src/door';
import { checkClientName } from '../../../core/src/door';
import { clientName } from './client-options';

const names = kind.listOf(kind.value(clientName, checkClientName));

/** The options of the module that properties can set too, directly under `ribbon`. */
export const APP_OPTIONS = {
  /** The caller's own zone. Default: that of `register`, else that of `registry`. */
  zone: kind.text,
  /** Builds these clients at start-up, or with `true` all configured ones. Default: each on first use. */
  eagerLoad: kind.written<boolean | readonly string[]>(
    v.lazy((input) =>
      Array.isArray(input) ? names : v.boolean('expected true, false or a list of service names'),
    ),
    { kind: 'switch', fields: { clients: names } },
  ),
};

/** All that stands directly under `ribbon` and concerns the app rather than its services. */
export const APP_KEYS = {
  ...APP_OPTIONS,
  /** The module checks the patterns, along with those of its own option. */
  passthrough: kind.listOf(kind.text),
  /** It can only keep the app out of the registry. What is registered is up to the code. */
  register: kind.boolean,
};

export type AppOptions = OptionsOf<typeof APP_OPTIONS>;
