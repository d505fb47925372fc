import { basename, dirname, extname, isAbsolute, join, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';

/** Where Spring looks for the files of one name: `conf/application` and its endings. */
export interface Location {
  /** The path without its ending. Profile files add `-<profile>` to it. */
  readonly stem: string;
  /** The last has the highest precedence. */
  readonly endings: readonly string[];
  /** The ending whose syntax the file has, where its own does not tell. */
  readonly syntax?: string;
  /** The folder that `classpath:` means. */
  readonly root: string;
}

const ENDINGS = ['.yaml', '.yml', '.properties'];

const stemOf = (file: string): string => file.slice(0, file.length - extname(file).length);

/** For each listed file, what Spring loads with it, lowest first. No place is given twice. */
export function locationsBeside(listed: readonly string[]): Map<string, Location[]> {
  const taken = new Set(listed.map((file) => resolve(stemOf(file))));
  const entries = listed.map((file): [string, Location[]] => {
    const [root, stem] = [dirname(file), stemOf(file)];
    const unlisted = (name: string): Location[] => {
      const other = join(root, name);
      const isNew = !taken.has(resolve(other)) && taken.add(resolve(other));
      return isNew ? [{ stem: other, endings: ENDINGS, root }] : [];
    };
    const own = { stem, endings: [...new Set([...ENDINGS, extname(file)])], root };
    const above = basename(stem) === 'bootstrap' ? unlisted('application') : [];
    return [file, [...unlisted('bootstrap'), own, ...above]];
  });
  return new Map(entries);
}

/** What one item of `spring.config.import` points to. Unset unless that is a file or a folder. */
export function importedLocation(item: string, from: Location | undefined): Location | undefined {
  const [, scheme, written, syntax] = /^(?:([a-z*-]{2,}):)?(.*?)(?:\[(\.\w+)\])?$/is.exec(item)!;
  const root = from?.root ?? '.';
  const folders: Record<string, string> = {
    '': dirname(from?.stem ?? '.'),
    file: '.',
    classpath: root,
  };
  if (!Object.hasOwn(folders, scheme ?? '') || written!.includes('*')) return undefined;

  const path = written!.startsWith('///') ? fileURLToPath(`file:${written}`) : written!;
  const file =
    isAbsolute(path) && scheme !== 'classpath' ? path : join(folders[scheme ?? '']!, path);
  if (/[/\\]$/.test(path)) return { stem: join(file, 'application'), endings: ENDINGS, root };
  return syntax
    ? { stem: file, endings: [''], syntax, root }
    : { stem: stemOf(file), endings: [extname(file)], root };
}
