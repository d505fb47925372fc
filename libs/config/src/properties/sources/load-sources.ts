import { existsSync } from 'node:fs';
import { resolve } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import { quote } from '../../../../base/src/door';
import { type Document, type Faults, nameOf, settingsOf, type Warn } from '../property';
import type { Host } from './built-in-values';
import { warnOfConfigStores } from './config-stores';
import type { Files } from './files';
import { parseJson } from './json';
import { allIn, type Location, locationsBeside, stemOf, type Surroundings } from './locations';
import { readObject } from './object-source';
import { placeholdersIn, type TextOf } from './placeholders';
import { INCLUDE, isConditional, Profiles } from './profiles';
import { type Entry, IMPORT_KEYS, SpringFiles } from './spring-files';

const INLINE_JSON = 'spring.application.json';

/** They move the files that Spring starts from, which here is the job of `properties`. */
const RELOCATIONS = ['config', 'cloud.bootstrap'].flatMap((it) => [
  `spring.${it}.name`,
  `spring.${it}.location`,
]);

export interface Loaded {
  /** Those that apply under the active profiles. The last has the highest precedence. */
  readonly documents: readonly Document[];
  readonly textOf: TextOf;
  /** What Spring would have read as well, or in another order. Empty under `springCloud`. */
  readonly unread: readonly string[];
}

export interface Loading {
  readonly files: Files;
  readonly host: Host;
  readonly faults: Faults;
}

/** A file's path, or an object's keys. */
type Source = string | Document;

type Found = Omit<Loaded, 'textOf'>;

export function loadSources(given: readonly unknown[], spring: boolean, loading: Loading): Loaded {
  const sources = given.map((source, index): Source => {
    if (typeof source === 'string') return source;
    return readObject(source, source === process.env ? 'process.env' : `properties[${index}]`);
  });
  // Placeholders and profiles see the environment even when it is no source. It beats the files.
  const environment = given.includes(process.env) ? [] : readObject(process.env, 'process.env');
  const afterFiles = sources.findLastIndex((source) => typeof source === 'string') + 1;
  const visible = sources.toSpliced(afterFiles, 0, environment);

  const { documents, unread } = (spring ? asSpringDoes : asListed)(visible, environment, loading);
  const read = documents.filter((document) => document !== environment);
  const textOf = placeholdersIn(documents, loading.host);
  warnOfConfigStores(read, textOf, loading.faults.warn);
  return { documents: read, textOf, unread };
}

/** Reads the listed files alone, each from top to bottom. */
function asListed(sources: readonly Source[], unlisted: Document, loading: Loading): Found {
  const { files, host, faults } = loading;
  const listed = sources.filter((source) => typeof source === 'string');
  const all = sources.flatMap((it) => (typeof it === 'string' ? files.documentsOf(it) : [it]));
  const conditional = new Set(listed.flatMap((it) => files.documentsOf(it)).filter(isConditional));
  const always = all.filter((document) => !conditional.has(document));

  let profiles: Profiles | undefined;
  try {
    profiles = new Profiles(always, placeholdersIn(always, host), new Map(), faults);
  } catch (error) {
    // An unset placeholder among the profiles is no concern of ours while nothing depends on them.
    if (conditional.size > 0) throw error;
  }
  const documents = all.filter((it) => !conditional.has(it) || profiles!.applies(it));

  const beside = allIn(locationsBeside(listed))
    .flatMap((location) => filesAt(location, profiles?.active ?? []))
    .filter((file) => existsSync(file) && !listed.some((it) => resolve(it) === resolve(file)));
  const unfollowed = documents
    .filter((document) => document !== unlisted)
    .flatMap((document) =>
      [...IMPORT_KEYS, INLINE_JSON, ...(conditional.has(document) ? [INCLUDE] : [])].flatMap(
        (key) => settingsOf(document, key).slice(0, 1),
      ),
    );
  const reordered = listed.filter((file) => {
    const applying = files.documentsOf(file).filter((it) => it.length && documents.includes(it));
    const places = applying.map((document) => profiles?.placeOf(document) ?? -2);
    return places.some((place, at) => place < places[at - 1]!);
  });
  const orders = reordered.map((file) => `the order of the profiles in ${file}`);
  return { documents, unread: [...new Set(beside), ...unfollowed.map(nameOf), ...orders] };
}

function filesAt({ stem, endings }: Location, profiles: readonly string[]): string[] {
  const suffixes = ['', ...profiles.map((profile) => `-${profile}`)];
  return suffixes.flatMap((suffix) => endings.map((ending) => stem + suffix + ending));
}

/** Files name profiles, and profiles name more files, so it searches until nothing is added. */
function asSpringDoes(sources: readonly Source[], unlisted: Document, loading: Loading): Found {
  const { files, host, faults } = loading;
  const { warn } = faults;
  const listed = sources.filter((source) => typeof source === 'string');
  const locations = locationsBeside(listed);
  const objects = new Map(
    sources
      .filter((it) => typeof it !== 'string')
      .map((it) => [it, it === unlisted ? [it] : [it, ...inlineJson(it)]]),
  );
  const textAmong = (found: readonly Document[]): TextOf =>
    placeholdersIn([...found, ...[...objects.values()].flat()], host);

  const search = (profiles?: Profiles): Entry[] => {
    const spring = new SpringFiles({ files, profiles, textAmong, warn }, locations);
    const chosen = new Set<string>();
    return sources.flatMap((source) => {
      if (typeof source === 'string') {
        // Refuses a listed file that is missing or of an unknown kind.
        files.documentsOf(source);
        const { groups, profile } = locations.get(source)!;
        if (profile) chosen.add(profile);
        return groups.flatMap((group) => [
          // It beats the main file's choice of profiles, and gives way to any later one.
          ...(profile && group.some(({ stem }) => stem === stemOf(source))
            ? [choice(chosen, source)]
            : []),
          ...spring.at(group, source),
        ]);
      }
      const own = objects.get(source)!.map((document) => ({ document, isConditional: false }));
      return source === unlisted ? own : [...spring.importsOf(source), ...own];
    });
  };

  for (const document of objects.keys()) {
    for (const property of RELOCATIONS.flatMap((key) => settingsOf(document, key)))
      warn(property, 'is not followed: list those files in "properties"');
  }

  const always = search().map(({ document }) => document);
  const textOf = placeholdersIn(always, host);
  const includes = new Map<string, string[]>();
  for (let profiles = new Profiles(always, textOf, includes, faults); ;) {
    const entries = search(profiles);
    for (const { document, profile = profiles.active.at(-1)!, isConditional } of entries) {
      if (!isConditional) continue;
      const included = profiles.listed(document, INCLUDE);
      includes.set(profile, [...new Set([...(includes.get(profile) ?? []), ...included])]);
    }
    const { active } = profiles;
    profiles = new Profiles(always, textOf, includes, faults);
    if (isDeepStrictEqual(profiles.active, active)) {
      warnOfAbsentProfiles(entries, profiles, locations, warn);
      return { documents: entries.map(({ document }) => document), unread: [] };
    }
  }
}

/** A shared Java library often brings the file of an included profile, in its jar. */
function warnOfAbsentProfiles(
  entries: readonly Entry[],
  profiles: Profiles,
  locations: ReadonlyMap<string, Surroundings>,
  warn: Warn,
): void {
  const hasFile = (name: string): boolean =>
    allIn(locations).some(({ stem, endings }) =>
      endings.some((it) => existsSync(`${stem}-${name}${it}`)),
    );
  const known = new Set(
    entries.flatMap(({ document, profile }) => [profile, ...profiles.namedIn(document)]),
  );
  for (const property of entries.flatMap(({ document }) => settingsOf(document, INCLUDE))) {
    const absent = profiles
      .listed([property], INCLUDE)
      .filter((it) => !known.has(it) && !hasFile(it));
    if (absent.length === 0) continue;
    const cure = "Copy each one's file beside this one, or put an empty one there.";
    warn(property, `includes ${quote(absent.join())}, whose settings were not found. ${cure}`);
  }
}

/** To list a profile's file without the main one is to choose that profile. */
function choice(profiles: ReadonlySet<string>, origin: string): Entry {
  const value = [...profiles].join();
  return { document: [{ key: 'spring.profiles.active', value, origin }], isConditional: false };
}

function inlineJson(document: Document): Document[] {
  return settingsOf(document, INLINE_JSON).flatMap(({ key, value }) =>
    parseJson(String(value), key),
  );
}
