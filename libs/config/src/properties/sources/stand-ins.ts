// Text that stands in for a value which something in a Java service's build or class path supplies.
import type { Property } from '../property';

/** Not the `@ss@` of `user:p@ss@host`, which is part of a password. */
const TOKEN = /(?<![a-z\d])@[a-z][\w.-]*@(?![a-z\d[])/i;

/** As Spring Cloud Config and Jasypt mark it. */
const CIPHERTEXT = /\{cipher\}|\bENC\([\w+/=]+\)/;

/** Says so if `text` still holds a token that Maven fills in when it builds a jar. */
export function unfilledToken(text: string): string | undefined {
  const [token] = TOKEN.exec(text) ?? [];
  return token && `holds ${token.slice(0, 80)}, a token that Maven has not filled in`;
}

/** Says so if any part of `text` is encrypted. */
export function ciphertextIn(text: string): string | undefined {
  return CIPHERTEXT.test(text) ? 'is encrypted, and nothing here decrypts it' : undefined;
}

/** Says why `text` cannot be used at all. A URL can, though its password is encrypted. */
export function standInFor(text: string): string | undefined {
  return unfilledToken(text) ?? (text.search(CIPHERTEXT) === 0 ? ciphertextIn(text) : undefined);
}

/** The file may be a Java service's, so the cure is one that leaves it as it is. */
export function withOverride(problem: string, { key }: Property): string {
  const variable = key.toUpperCase().replace(/\W+/g, '_').replace(/^_|_$/g, '').slice(0, 300);
  return `${problem}. Write the value, or set ${variable} with process.env in "properties".`;
}
