import { extname } from 'node:path';
import { LoadBalancerConfigError } from '../../../../base/src/door';
import type { Document, Property } from '../property';
import { parseJavaProperties } from './java-properties';
import { parseJson } from './json';
import { readObject } from './object-source';
import { placeholdersIn } from './placeholders';
import { activationBy, isConditional } from './profiles';
import { readText } from './read-text';
import { parseYaml } from './yaml';

/** Each loads its library when it is first used, so an app without files pays nothing for them. */
const PARSERS = new Map([
  ['.yml', parseYaml],
  ['.yaml', parseYaml],
  ['.properties', parseJavaProperties],
  ['.json', parseJson],
]);

export interface Loaded {
  /** Those that apply under the active profiles. The last has the highest precedence. */
  readonly documents: readonly Document[];
  /** A property's text, with its placeholders filled in. */
  readonly textOf: (property: Property) => string;
}

export function loadSources(sources: readonly unknown[]): Loaded {
  const conditional = new Set<Document>();
  const bySource = sources.map((source, index) => {
    if (typeof source !== 'string') {
      return [readObject(source, source === process.env ? 'process.env' : `properties[${index}]`)];
    }
    const documents = parseFile(source);
    for (const document of documents.filter(isConditional)) conditional.add(document);
    return documents;
  });

  // Placeholders and profiles see the environment even when it is no source. It beats the files.
  const environment = sources.includes(process.env) ? [] : [readObject(process.env, 'process.env')];
  const afterFiles = sources.findLastIndex((source) => typeof source === 'string') + 1;
  const visible = bySource.toSpliced(afterFiles, 0, environment).flat();

  const always = visible.filter((document) => !conditional.has(document));
  const inactive = new Set<Document>();
  if (conditional.size > 0) {
    const applies = activationBy(always);
    for (const document of conditional) if (!applies(document)) inactive.add(document);
  }

  const isActive = (document: Document): boolean => !inactive.has(document);
  return {
    documents: bySource.flat().filter(isActive),
    textOf: placeholdersIn(visible.filter(isActive)),
  };
}

function parseFile(file: string): Document[] {
  const parse = PARSERS.get(extname(file).toLowerCase());
  if (parse) return parse(readText(file), file);
  const endings = [...PARSERS.keys()].join(', ');
  throw new LoadBalancerConfigError(file, `expected a file name that ends in one of ${endings}`);
}
