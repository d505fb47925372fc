import { LoadBalancerConfigError } from '../../../../base/src/door';
import type { Document } from '../property';
import { syntaxError } from './read-text';
import { parseYaml } from './yaml';

/** Checked as JSON but read as YAML, which keeps line numbers and both of two equal keys. */
export function parseJson(text: string, file: string): Document[] {
  if (!text.trim()) throw new LoadBalancerConfigError(file, 'is empty. To set nothing, write {}');
  if (faultOf(text) === undefined) return parseYaml(text.replaceAll('\t', ' '), file);
  // The parser's message quotes the file, so only the place is passed on.
  const problem = beginsWell(text)
    ? 'is not valid JSON: it ends too soon'
    : 'is not valid JSON, which has no comments, bare words or trailing commas';
  throw syntaxError(file, text, soundLength(text.trimEnd()), problem);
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
