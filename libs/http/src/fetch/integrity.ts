import { createHash } from 'node:crypto';

/** The strongest first. */
const ALGORITHMS = ['sha512', 'sha384', 'sha256'];

/** By the Subresource Integrity standard: only the strongest algorithm named counts, and none passes all. */
export function matchesIntegrity(bytes: Uint8Array, integrity: string): boolean {
  const entries = integrity.split(/\s+/);
  for (const algorithm of ALGORITHMS) {
    const digests = entries
      .filter((entry) => entry.toLowerCase().startsWith(`${algorithm}-`))
      .map((entry) => Buffer.from(entry.slice(algorithm.length + 1).split('?', 1)[0]!, 'base64'));
    if (digests.length === 0) continue;
    const actual = createHash(algorithm).update(bytes).digest();
    return digests.some((digest) => digest.equals(actual));
  }
  return true;
}
