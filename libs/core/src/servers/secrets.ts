import type { Metadata, Server } from './server';

const SECRET_NAME =
  'passw|passphrase|pwd|secret|token|credential|authoriz|(api|access|private).?key';
const SECRET_KEY = new RegExp(SECRET_NAME, 'i');
/** As in a connection string, a query or a piece of JSON. */
const SECRET_WITHIN = new RegExp(`(${SECRET_NAME})\\w{0,20}["']?\\s?[=:]`, 'i');

/** Metadata never changes, and may be 64 KiB for each of 10,000 servers. */
const redacted = new WeakMap<Metadata, Metadata>();

/**
 * Spring Boot Admin, for one, has providers publish `user.password` in their metadata.
 * A server that has nothing to hide is returned as it is.
 */
export function withoutSecrets(server: Server): Server {
  const metadata = redacted.get(server.metadata) ?? redact(server.metadata);
  redacted.set(server.metadata, metadata);
  return metadata === server.metadata ? server : Object.freeze({ ...server, metadata });
}

function redact(metadata: Metadata): Metadata {
  const entries = Object.entries(metadata).map(([key, value]): [string, string] => {
    const isSecret = SECRET_KEY.test(key) || SECRET_WITHIN.test(value);
    return [key, isSecret ? '***' : value.replace(/\/\/[^/\s]*@/g, '//***@')];
  });
  const isClean = entries.every(([key, value]) => value === metadata[key]);
  return isClean ? metadata : Object.freeze(Object.fromEntries(entries));
}
