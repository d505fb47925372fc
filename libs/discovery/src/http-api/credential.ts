import * as v from 'valibot';
import { LoadBalancerConfigError, type Schema } from '../../../base/src/door';

export interface Login {
  readonly username: string;
  readonly password: string;
}

export interface Credential {
  readonly headers?: Readonly<Record<string, string>>;
  /** What must be struck from anything that a server says back. */
  readonly secrets: readonly string[];
}

/** An option that goes into a header. */
export const token: Schema<string> = v.pipe(
  v.string(),
  // A token that was read from a file ends in a line break.
  v.trim(),
  v.regex(/^[!-~]*$/, 'must be printable ASCII without spaces'),
);

export function basicCredential({ username, password }: Login): Credential {
  const encoded = Buffer.from(`${username}:${password}`).toString('base64');
  return { headers: { authorization: `Basic ${encoded}` }, secrets: [encoded, password] };
}

/** The login that a registry's options hold, if any. `path` names the registry for an error. */
export function loginFrom({ username, password }: Partial<Login>, path: string): Login | undefined {
  if (username !== undefined && password !== undefined) return { username, password };
  if (username === undefined && password === undefined) return undefined;
  const missing = username === undefined ? 'username' : 'password';
  throw new LoadBalancerConfigError(`${path}.${missing}`, 'give both a username and a password');
}

/** Strikes out each secret, in every spelling that a request or a JSON reply gives it. */
export function redact(text: string, credential: Credential | undefined): string {
  return (credential?.secrets ?? [])
    .filter(Boolean)
    .flatMap((secret) => [
      new URLSearchParams({ '': secret }).toString().slice(1),
      JSON.stringify(secret).slice(1, -1),
      secret,
    ])
    .reduce((rest, secret) => rest.replaceAll(secret, '***'), text);
}
