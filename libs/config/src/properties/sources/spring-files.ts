import { resolve } from 'node:path';
import { LoadBalancerConfigError, quote, splitList } from '../../../../base/src/door';
import { type Document, type Property, refuse, settingsOf, type Warn } from '../property';
import { isStoreImport } from './config-stores';
import type { Files } from './files';
import { allIn, importedLocation, type Location, type Surroundings } from './locations';
import type { TextOf } from './placeholders';
import { isConditional, type Profiles } from './profiles';

export const IMPORT_KEYS = ['spring.config.additional-location', 'spring.config.import'];

const MAX_FILES = 200;

/** A document that applies. */
export interface Entry {
  readonly document: Document;
  /** Whether it depends on a profile or a platform, which bars it from choosing the profiles. */
  readonly isConditional: boolean;
  /** The profile that it belongs to, by its file's name or by the old key. */
  readonly profile?: string;
}

export interface Search {
  readonly files: Files;
  /** Unset while they are not known, which leaves out all that depends on them. */
  readonly profiles: Profiles | undefined;
  /** Fills in an import's placeholders, given the documents that were found before it. */
  readonly textAmong: (found: readonly Document[]) => TextOf;
  readonly warn: Warn;
}

/** One pass over the files that Spring would load, in its order of precedence. */
export class SpringFiles {
  readonly #visited: Set<string>;
  readonly #stems: Set<string>;
  readonly #found: Document[] = [];

  /** A listed file is read at its own place in the list, and at no other. */
  constructor(
    private readonly search: Search,
    listed: ReadonlyMap<string, Surroundings>,
  ) {
    this.#visited = new Set([...listed.keys()].map((file) => resolve(file)));
    this.#stems = new Set(allIn(listed).map(({ stem }) => resolve(stem)));
  }

  /** The documents at a group of locations and all that they import, lowest first. */
  at(group: readonly Location[], listed?: string): Entry[] {
    const { profiles } = this.search;
    const active = profiles?.active ?? [];
    const ranked = group.flatMap((location) =>
      this.#read(location, '', listed).map((document) => {
        const place = profiles?.placeOf(document);
        return { document, location, rank: place ?? -2, profile: active[place ?? -1] };
      }),
    );
    for (const [place, profile] of active.entries()) {
      if (/[/\\\0]/.test(profile)) continue;
      for (const location of group) {
        if (this.#stems.has(resolve(`${location.stem}-${profile}`))) continue;
        // A profile's own file beats its document in the main file.
        for (const document of this.#read(location, `-${profile}`))
          ranked.push({ document, location, rank: place + 0.5, profile });
      }
    }

    return ranked
      .sort((a, b) => a.rank - b.rank)
      .flatMap(({ document, location, profile }) => {
        const depends = profile !== undefined || isConditional(document);
        return [{ document, isConditional: false }, ...this.importsOf(document, location)].map(
          (entry: Entry) => ({ profile, ...entry, isConditional: depends || entry.isConditional }),
        );
      });
  }

  importsOf(document: Document, from?: Location): Entry[] {
    return IMPORT_KEYS.flatMap((key) => settingsOf(document, key)).flatMap((property) =>
      this.#itemsOf(property)
        // Spring joins a group of locations with ";". A store's address may hold one too.
        .flatMap((item) => (isStoreImport(item) ? [] : splitList(item.replaceAll(';', ','))))
        .flatMap((item) => this.#import(item, property, from)),
    );
  }

  #import(item: string, property: Property, from: Location | undefined): Entry[] {
    const { files, warn } = this.search;
    const target = item.replace(/^optional:/, '');
    const location = importedLocation(target, from);
    if (!location) {
      const kind = /^[\w*-]+:/.exec(target)?.[0] ?? '*';
      warn(property, `is not followed to ${quote(kind)}: only plain files and folders are read`);
      return [];
    }
    if (this.#visited.size > MAX_FILES) refuse(property, `is over the limit of ${MAX_FILES} files`);

    const [ending, isFolder] = location.endings;
    const file = location.stem + ending!;
    if (!isFolder && target === item && !files.exists(file)) {
      const problem = `there is no such file as ${resolve(file)}`;
      // Spring may have found it in a jar.
      if (target.startsWith('classpath:')) warn(property, `is not followed: ${problem}`);
      else refuse(property, `${problem}. If it may be absent, write "optional:" before it.`);
    }
    return this.at([location]);
  }

  #itemsOf(property: Property): string[] {
    try {
      return splitList(this.search.textAmong(this.#found)(property));
    } catch (error) {
      const isNeeded = /^(file:|classpath:|[^:]*(\$|$))/.test(String(property.value));
      if (isNeeded || !(error instanceof LoadBalancerConfigError)) throw error;
      if (!splitList(String(property.value)).every(isStoreImport))
        this.search.warn(property, `is not followed: ${error.problem}`);
      return [];
    }
  }

  #read({ stem, endings, syntax }: Location, suffix: string, listed?: string): Document[] {
    const { files, profiles } = this.search;
    const documents = endings
      .map((ending) => stem + suffix + ending)
      .filter(
        (file) => file === listed || (!this.#visited.has(resolve(file)) && files.exists(file)),
      )
      .flatMap((file) => {
        this.#visited.add(resolve(file));
        return files.documentsOf(file, syntax);
      })
      .filter((document) => !isConditional(document) || profiles?.applies(document));
    this.#found.push(...documents);
    return documents;
  }
}
