import { LoadBalancerConfigError } from '../../../../base/src/door';
import type { Document } from '../property';
import { parseYaml } from './yaml';

/** Checked as JSON but read as YAML, which keeps line numbers and both of two equal keys. */
export function parseJson(text: string, file: string): Document[] {
  if (!text.trim()) throw new LoadBalancerConfigError(file, 'is empty. To set nothing, write {}');
  try {
    JSON.parse(text);
  } catch (error) {
    // The error quotes the file, so only its place is passed on.
    const offset = offsetOf(error as SyntaxError, text);
    const line = offset === undefined ? '' : `:${text.slice(0, offset).split('\n').length}`;
    const problem = 'is not valid JSON, which has no comments, bare words or trailing commas';
    throw new LoadBalancerConfigError(file + line, problem);
  }
  return parseYaml(text.replaceAll('\t', ' '), file);
}

/** V8 gives either a position, or an excerpt that begins ten characters before the fault. */
function offsetOf({ message }: SyntaxError, text: string): number | undefined {
  const position = /at position (\d+)/.exec(message)?.[1];
  if (position) return Number(position);
  const excerpt = /, \.\.\."(.*)"/s.exec(message)?.[1];
  return excerpt ? text.indexOf(excerpt) + 10 : undefined;
}
