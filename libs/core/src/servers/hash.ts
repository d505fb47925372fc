/** FNV-1a. Every process must give the same result, or clients would disagree on a key's server. */
export function hashText(text: string): number {
  let hash = 0x811c9dc5;
  for (let index = 0; index < text.length; index++) {
    hash = Math.imul(hash ^ text.charCodeAt(index), 0x01000193);
  }
  return scramble(hash);
}

/** Turns two hashes into a number strictly between 0 and 1. */
export function hashToUnit(a: number, b: number): number {
  return ((scramble(a ^ b) >>> 0) + 0.5) / 2 ** 32;
}

/** MurmurHash3's last step, which lets each bit of the input reach every bit of the output. */
function scramble(value: number): number {
  let hash = Math.imul(value ^ (value >>> 16), 0x85ebca6b);
  hash = Math.imul(hash ^ (hash >>> 13), 0xc2b2ae35);
  return hash ^ (hash >>> 16);
}
