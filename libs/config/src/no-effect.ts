/** Thrown for a value that Spring accepts and that has no meaning here. It becomes a warning. */
export class NoEffect extends Error {}

export function ignore(why: string): never {
  throw new NoEffect(why);
}
