import type * as DotProperties from 'dot-properties';
import { type Document, type Property, refuse, type Warn } from '../property';

/** Spring's mark between the documents of one file. */
const SEPARATOR = /^[#!]---\s*$/;

/** As after `home=C:\app\`. Java would lose the key without a word. */
const SWALLOWED_KEY = /\\\n[ \t]*([\w.-]{1,253}\.)?ribbon\.[\w.-]+ *=/i;

/** Reads the syntax of `java.util.Properties`. */
export function parseJavaProperties(text: string, file: string, reject: Warn = refuse): Document[] {
  const { parseLines, Comment, Pair } = require('dot-properties') as typeof DotProperties;
  const documents: Property[][] = [[]];
  let line = 1;
  let counted = 0;

  for (const node of parseLines(text, true)) {
    for (; counted < node.range[0]; counted++) if (text[counted] === '\n') line++;
    if (node instanceof Comment && SEPARATOR.test(node.comment)) documents.push([]);
    if (node instanceof Pair) {
      const property = { key: node.key, value: node.value, origin: `${file}:${line}` };
      if (SWALLOWED_KEY.test(text.slice(node.range[2], node.range[3]))) {
        reject(property, 'ends in a backslash, which makes the next key a part of its value');
      } else documents.at(-1)!.push(property);
    }
  }
  return documents;
}
