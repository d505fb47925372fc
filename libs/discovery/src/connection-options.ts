import * as v from 'valibot';
import { kind } from '../../base/src/door';

/** For an https URL. Certificates and keys are PEM text, not file names. */
export interface TlsOptions {
  /** The authorities to trust. Default: Node's own. */
  readonly ca?: string | Buffer;
  /** This client's certificate, for a server that asks for one. Default: none. */
  readonly cert?: string | Buffer;
  /** The private key of `cert`. */
  readonly key?: string | Buffer;
  /** The name in the server's certificate. Default: the host of the URL. */
  readonly servername?: string;
}

/** How a registry's HTTP API is reached. */
export interface ConnectionOptions {
  /** How long one server has to answer in full. Default 3000. */
  readonly timeoutMs?: number;
  /** Certificates for https URLs. Default: trust Node's own authorities. */
  readonly tls?: TlsOptions;
}

const pem = kind.satisfying<string | Buffer>(
  'the PEM text itself, as a string or a Buffer',
  (value) => (typeof value === 'string' || Buffer.isBuffer(value)) && value.includes('-----BEGIN'),
);

/** @internal */
export const connectionEntries = {
  // Three servers in turn fit into the 10 s that a read or a registration is given.
  timeoutMs: v.optional(kind.positiveMilliseconds, 3000),
  tls: v.optional(kind.group({ ca: pem, cert: pem, key: pem, servername: kind.text })),
};
