import * as v from 'valibot';
import { type GivenOf, kind } from '../../../base/src/door';
import { connectionEntries, type ConnectionOptions, type TlsOptions } from '../connection-options';
import { apiUrl } from '../http-api/api-url';
import { token } from '../http-api/credential';

/** The options of `KubernetesRegistry`. In a pod it needs none. */
export interface KubernetesOptions extends ConnectionOptions {
  /** The API server, or `http://127.0.0.1:8001` for `kubectl proxy`. Default: the pod's own. */
  readonly url?: string;
  /** Where a name without a dot is looked up. Default: the pod's own, else `'default'`. */
  readonly namespace?: string;
  /** A Service port's name, or a pod's port. It overrides the port in a URL. Default: as the URL says. */
  readonly port?: string | number;
  /**
   * The pod labels that become each server's metadata, for `lanes`, `match` and `prefer`. The app
   * must be allowed to get Services, and to list and watch pods. Default: none.
   */
  readonly podLabels?: readonly string[];
  /** A bearer token. Default: the service account's, which is sent over https only. */
  readonly token?: string;
  /** Holds `token`, `ca.crt` and `namespace`. Default: where Kubernetes mounts them in a pod. */
  readonly serviceAccountDir?: string;
  /** How long one watch request lasts. Default: from 5 to 10 minutes, at random. */
  readonly waitMs?: number;
  /** Certificates for an https URL. Default: trust the service account's `ca.crt`. */
  readonly tls?: TlsOptions;
}

/** What the names of Services, namespaces and ports must be. */
export const DNS_LABEL = /^(?!-)[a-z\d-]{1,63}(?<!-)$/;

const isLabel = (value: unknown): boolean => typeof value === 'string' && DNS_LABEL.test(value);

/** A name of up to 63 characters, which may follow a domain and a slash. */
const LABEL_KEY = /^([a-z\d]([a-z\d.-]{0,251}[a-z\d])?\/)?[A-Za-z\d]([\w.-]{0,61}[A-Za-z\d])?$/;

const labelKey = kind.satisfying<string>(
  'the key of a label, such as "track" or "app.kubernetes.io/version"',
  (given) => typeof given === 'string' && LABEL_KEY.test(given),
);

const portOrName = v.pipe(
  v.unknown(),
  // A number from a variable or a URL comes as text.
  v.transform((given) => (typeof given === 'string' && /^\d+$/.test(given) ? +given : given)),
  kind.satisfying<string | number>(
    "a port's name, or a number from 1 to 65535",
    (given) => isLabel(given) || v.is(kind.port, given),
  ),
);

export const kubernetesOptions = kind.options({
  url: v.optional(apiUrl),
  namespace: v.optional(kind.satisfying<string>('a name of a-z 0-9 -', isLabel)),
  port: v.optional(portOrName),
  podLabels: v.optional(v.array(labelKey, "expected a list, such as ['track']")),
  token: v.optional(token),
  serviceAccountDir: v.optional(kind.text, '/var/run/secrets/kubernetes.io/serviceaccount'),
  waitMs: v.optional(kind.numberFrom(1000, 600_000)),
  ...connectionEntries,
});

export type KubernetesConfig = GivenOf<typeof kubernetesOptions>;
