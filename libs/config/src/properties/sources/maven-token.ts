/** Not the `@ss@` of `user:p@ss@host`, which is part of a password. */
const TOKEN = /(?<![a-z\d])@[a-z][\w.-]*@(?![a-z\d[])/i;

/** Says so if `text` still holds a token that Maven fills in when it builds a jar. */
export function unfilledToken(text: string): string | undefined {
  const [token] = TOKEN.exec(text) ?? [];
  return token && `holds ${token.slice(0, 80)}, a token that Maven has not filled in`;
}
