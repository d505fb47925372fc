import type * as Yaml from 'yaml';
import { LoadBalancerConfigError } from '../../../../base/src/door';
import { type Document, refuse, type Warn } from '../property';
import {
  allowanceFor,
  type Branch,
  flatten,
  MAX_DEPTH,
  refuseDepth,
  type Spend,
  type Tree,
} from './flatten';
import { syntaxError } from './read-text';
import { tolerate } from './yaml-leniency';

type Locate = (offset: number | undefined) => string;

interface Parsed {
  readonly text: string;
  readonly documents: readonly Yaml.Document.Parsed[];
  readonly error?: Yaml.YAMLError;
  readonly lineAt: (offset: number) => number;
}

/** Reads every value as text, so that `version: 1.10` and `zone: no` stay as they are written. */
export function parseYaml(written: string, file: string, reject: Warn = refuse): Document[] {
  const yaml = require('yaml') as typeof Yaml;
  const strict = parse(yaml, written, file);
  const { text, documents, lineAt, error } = strict.error
    ? parse(yaml, tolerate(written), file)
    : strict;
  const locate: Locate = (offset = 0) => `${file}:${lineAt(offset)}`;
  if (error) {
    // After a colon, the parser's messages quote the file.
    throw syntaxError(file, text, error.pos[0], error.message.split(': ')[0]!);
  }

  const spend = allowanceFor(file, written.length);
  return documents.map((document) => {
    const root = document.contents;
    const targets = text.includes('*') ? resolveAliases(yaml, document, locate) : new Map();
    const tree = treeOf(yaml, targets, locate, spend);
    if (!yaml.isMap(root) && tree.valueOf(root) !== '') {
      const whole = { key: '', value: '', origin: locate(root?.range[0]) };
      reject(whole, 'expected keys with values, as in "key: value"');
      return [];
    }
    return flatten<unknown>(root, tree, spend);
  });
}

function parse(yaml: typeof Yaml, text: string, file: string): Parsed {
  const lineCounter = new yaml.LineCounter();
  const parser = new yaml.Parser(lineCounter.addNewLine);
  lineCounter.addNewLine(0);
  let isCut = false;
  // The composer recurses, and on Node 20 a stack that overflows there can abort the process.
  function* tokens(): Generator<Yaml.CST.Token> {
    for (const lexeme of new yaml.Lexer().lex(text)) {
      yield* parser.next(lexeme);
      // Beside the collections, the stack holds the document and a value. `flatten` counts exactly.
      if (parser.stack.length > MAX_DEPTH + 3)
        refuseDepth(`${file}:${lineCounter.lineStarts.length}`);
      // A `[` or `{` that ends too soon is an error, and each later bracket would be one more.
      if ((isCut = lexeme === yaml.CST.FLOW_END)) break;
    }
    yield* parser.end();
  }
  const composer = new yaml.Composer({ schema: 'failsafe', uniqueKeys: false });
  const documents = [...composer.compose(tokens())];
  // Maven's unfilled `@project.version@` is not YAML, but leaves no doubt about the structure.
  const error = documents
    .flatMap(({ errors }) => errors)
    .find(({ pos }) => isCut || !/^@[\w.-]+@/.test(text.slice(pos[0])));
  return { text, documents, error, lineAt: (offset) => lineCounter.linePos(offset).line };
}

/** Finds what each alias stands for in one pass. The parser would search anew for each. */
function resolveAliases(
  yaml: typeof Yaml,
  document: Yaml.Document,
  locate: Locate,
): Map<unknown, Yaml.Node> {
  const anchors = new Map<string, Yaml.Node>();
  const targets = new Map<unknown, Yaml.Node>();
  yaml.visit(document, {
    Value(_, node) {
      if (node.anchor) anchors.set(node.anchor, node);
    },
    Alias(_, alias, ancestors) {
      const target = anchors.get(alias.source);
      if (!target || ancestors.includes(target)) {
        const problem =
          'an alias must follow the whole of its anchor. Quote text that starts with *';
        throw new LoadBalancerConfigError(locate(alias.range?.[0]), problem);
      }
      targets.set(alias, target);
    },
  });
  return targets;
}

function treeOf(
  yaml: typeof Yaml,
  targets: ReadonlyMap<unknown, Yaml.Node>,
  locate: Locate,
  spend: Spend,
): Tree<unknown> {
  const follow = (node: unknown): unknown => targets.get(node) ?? node;
  const originOf = (node: unknown): string => locate((node as Yaml.Node | null)?.range?.[0]);

  const valueOf = (node: unknown): string | undefined => {
    if (!yaml.isScalar(node)) return node ? undefined : '';
    // An unquoted `!prod` is a tag to YAML, and would otherwise vanish.
    if (node.tag?.startsWith('!')) return `${node.tag} ${node.source!}`;
    return node.type === 'PLAIN' && /^(~|null)$/i.test(node.source!) ? '' : node.source;
  };

  const entriesToMerge = (node: unknown, depth: number): Branch<unknown>[] => {
    spend(0);
    if (depth > MAX_DEPTH) refuseDepth(originOf(node));
    return yaml.isMap(node) ? entriesOf(node, depth) : [];
  };

  /** A map's own keys, and those from its `<<` that neither it nor an earlier one has. */
  const entriesOf = (map: Yaml.YAMLMap, depth = 0): Branch<unknown>[] => {
    const written = map.items.map(({ key, value }) => {
      spend(0);
      return { name: valueOf(follow(key)) ?? '?', node: follow(value), origin: originOf(key) };
    });
    const own = written.filter(({ name }) => name !== '<<');
    if (own.length === written.length) return own;
    const taken = new Set<unknown>(own.map(({ name }) => name));
    const merged = written
      .filter(({ name }) => name === '<<')
      .flatMap(({ node }) => (yaml.isSeq(node) ? node.items.map(follow) : [node]))
      .flatMap((node) => entriesToMerge(node, depth + 1))
      .filter(({ name }) => !taken.has(name) && taken.add(name));
    return [...merged, ...own];
  };

  const branchesOf = (node: unknown): Branch<unknown>[] | undefined => {
    if (yaml.isMap(node)) return entriesOf(node);
    if (!yaml.isSeq(node)) return undefined;
    return node.items.map((item, name) => ({ name, node: follow(item), origin: originOf(item) }));
  };

  return { branchesOf, valueOf };
}
