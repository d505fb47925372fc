import { readdirSync, statSync } from 'node:fs';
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

export const stemOf = (file: string): string => file.slice(0, file.length - extname(file).length);

/** The names that Spring Boot looks for unasked, with the profile that a file may be for. */
const STANDARD_NAME = /^(application|bootstrap)(?:-(.+))?$/;

/** What Spring loads with one listed file. */
export interface Surroundings {
  /** Lowest first. Within a group, every profile's file beats all files without a profile. */
  readonly groups: readonly (readonly Location[])[];
  /** The profile whose file it is, where that file is listed without the main one. */
  readonly profile?: string;
}

/** The surroundings of each listed file. No place is given twice. */
export function locationsBeside(listed: readonly string[]): Map<string, Surroundings> {
  const listedStems = new Set(listed.map((file) => resolve(stemOf(file))));
  const taken = new Set(listedStems);
  const entries = listed.map((file): [string, Surroundings] => {
    const [root, stem] = [dirname(file), stemOf(file)];
    const [, main, suffix] = STANDARD_NAME.exec(basename(stem)) ?? [];
    const folders = main ? foldersAround(root, listed) : [root];
    const group = (name: string): Location[] =>
      folders.flatMap((folder) => {
        const other = join(folder, name);
        if (resolve(other) === resolve(stem))
          return [{ stem, endings: [...new Set([...ENDINGS, extname(file)])], root }];
        const isNew = !taken.has(resolve(other)) && taken.add(resolve(other));
        return isNew ? [{ stem: other, endings: ENDINGS, root }] : [];
      });
    const own = basename(stem);
    const names =
      main === 'bootstrap' ? [main, own, 'application'] : ['bootstrap', main ?? own, own];
    const profile = main && listedStems.has(resolve(root, main)) ? undefined : suffix;
    return [file, { groups: [...new Set(names)].map(group), profile }];
  });
  return new Map(entries);
}

export function allIn(surroundings: ReadonlyMap<string, Surroundings>): Location[] {
  return [...surroundings.values()].flatMap(({ groups }) => groups.flat());
}

/** Spring Boot looks in a folder and then in its `config`, whichever of the two is given. */
function foldersAround(folder: string, listed: readonly string[]): string[] {
  const base = basename(resolve(folder)) === 'config' ? join(folder, '..') : folder;
  const config = base === folder ? join(base, 'config') : folder;
  // It goes a level further in the working directory. An app that lists a file there has chosen.
  const goesOn =
    resolve(base) === process.cwd() &&
    !listed.some((file) => resolve(file, '../..') === resolve(config));
  return [base, config, ...(goesOn ? foldersIn(config) : [])];
}

function foldersIn(folder: string): string[] {
  try {
    // Kubernetes keeps the real files of a mounted ConfigMap in folders that begin with "..".
    const names = readdirSync(folder).filter((name) => !name.startsWith('..'));
    const paths = names.sort().map((name) => join(folder, name));
    return paths.filter((path) => statSync(path, { throwIfNoEntry: false })?.isDirectory());
  } catch {
    // Most apps have no such folder.
    return [];
  }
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
