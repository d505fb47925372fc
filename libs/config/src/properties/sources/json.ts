import { LoadBalancerConfigError } from '../../../../base/src/door';
import type { Document } from '../property';
import { allowanceFor, type Branch, flatten, MAX_DEPTH, refuseDepth, type Tree } from './flatten';
import { syntaxError } from './read-text';

/** A value's text, or what an object or a list holds. */
type Node = string | Branch<Node>[];

const TREE: Tree<Node> = {
  branchesOf: (node) => (typeof node === 'string' ? undefined : node),
  valueOf: (node) => node,
};

/** All that counts in valid JSON: strings, bare values, brackets and line ends. */
const TOKEN = /"[^"\\]*(?:\\.[^"\\]*)*"|[\w.+-]+|[[\]{}\n]/g;

export function parseJson(text: string, file: string): Document[] {
  if (!text.trim()) throw new LoadBalancerConfigError(file, 'is empty. To set nothing, write {}');
  if (faultOf(text) === undefined) return [readValid(text, file)];
  // The parser's message quotes the file, so only the place is passed on.
  const problem = beginsWell(text)
    ? 'is not valid JSON: it ends too soon'
    : 'is not valid JSON, which has no comments, bare words or trailing commas';
  throw syntaxError(file, text, soundLength(text.trimEnd()), problem);
}

/** Unlike `JSON.parse`, it keeps line numbers, the digits of `1.10`, and both of two equal keys. */
function readValid(text: string, file: string): Document {
  const top: Branch<Node>[] = [];
  const open = [{ branches: top, isList: true }];
  let [line, origin] = [1, `${file}:1`];
  let key: Omit<Branch<Node>, 'node'> | undefined;

  for (const [token] of text.matchAll(TOKEN)) {
    const { branches, isList } = open.at(-1)!;
    if (token === '\n') origin = `${file}:${++line}`;
    else if (token === '}' || token === ']') open.pop();
    else if (!isList && !key) key = { name: JSON.parse(token) as string, origin };
    else {
      const node = token === '{' || token === '[' ? [] : textOf(token);
      branches.push({ name: key?.name ?? branches.length, origin: key?.origin ?? origin, node });
      key = undefined;
      if (typeof node !== 'string') open.push({ branches: node, isList: token === '[' });
      if (open.length > MAX_DEPTH + 2) refuseDepth(origin);
    }
  }
  const root = top[0]!;
  if (root.node !== '' && !/^\s*\{/.test(text))
    throw new LoadBalancerConfigError(root.origin, 'expected keys with values, as in "key: value"');
  return flatten(root.node, TREE, allowanceFor(file, text.length));
}

function textOf(token: string): string {
  if (token.startsWith('"')) return JSON.parse(token) as string;
  return token === 'null' ? '' : token;
}

function faultOf(text: string): string | undefined {
  try {
    JSON.parse(text);
    return undefined;
  } catch (error) {
    return (error as SyntaxError).message;
  }
}

/** Whether more text could make it JSON. */
function beginsWell(text: string): boolean {
  const fault = faultOf(text);
  if (fault === undefined || fault.startsWith('Unexpected end')) return true;
  return Number(/ at position (\d+)/.exec(fault)?.[1]) >= text.length;
}

/** Found by halving, as V8 names no position for an unexpected token. */
function soundLength(text: string): number {
  let [sound, faulty] = [0, text.length + 1];
  while (faulty - sound > 1) {
    const middle = (sound + faulty) >> 1;
    if (beginsWell(text.slice(0, middle))) sound = middle;
    else faulty = middle;
  }
  return sound;
}
