import { existsSync } from 'node:fs';
import { extname, resolve } from 'node:path';
import { LoadBalancerConfigError } from '../../../../base/src/door';
import type { Document, Faults, Warn } from '../property';
import { parseJavaProperties } from './java-properties';
import { parseJson } from './json';
import { readText } from './read-text';
import { parseYaml } from './yaml';

/** Each loads its library when it is first used, so an app without files pays nothing for them. */
const PARSERS = new Map<string, (text: string, file: string, reject: Warn) => Document[]>([
  ['.yml', parseYaml],
  ['.yaml', parseYaml],
  ['.properties', parseJavaProperties],
  ['.json', parseJson],
]);

/** The files of one reading, each parsed once. */
export class Files {
  readonly #parsed = new Map<string, Document[]>();

  /** `texts` gets the text of each file that is read, and nothing for one looked for in vain. */
  constructor(
    private readonly faults: Faults,
    private readonly texts = new Map<string, string | undefined>(),
  ) {}

  exists(file: string): boolean {
    if (existsSync(file)) return true;
    this.texts.set(file, undefined);
    return false;
  }

  documentsOf(file: string, ending = extname(file)): Document[] {
    const known = this.#parsed.get(resolve(file));
    if (known) return known;
    const parse = PARSERS.get(ending.toLowerCase());
    if (!parse) {
      const endings = [...PARSERS.keys()].join(', ');
      throw new LoadBalancerConfigError(
        file,
        `expected a file name that ends in one of ${endings}`,
      );
    }
    // A watcher must also follow a file that is broken for now.
    this.texts.set(file, undefined);
    const text = readText(file);
    this.texts.set(file, text);
    const documents = parse(text, file, this.faults.reject).filter((it) => !this.#isManifest(it));
    this.#parsed.set(resolve(file), documents);
    return documents;
  }

  #isManifest(document: Document): boolean {
    const kind = document.find(({ key, value }) => key === 'kind' && value === 'ConfigMap');
    if (!kind || !document.some(({ key }) => key === 'apiVersion')) return false;
    const cure = 'Mount the ConfigMap, and list the file that it holds.';
    this.faults.warn(kind, `marks a Kubernetes ConfigMap manifest, which is not read. ${cure}`);
    return true;
  }
}
