/** What stands before a line's value: list dashes, a key, an anchor or a tag. */
const LEAD =
  /( *)((?:[-?:] +)*)((?:"[^"\n]*"|'[^'\n]*'|[^\s"'[{#](?:[^\n:#]|:(?!\s)|(?<!\s)#)*) *:(?:[ \t]+|$))?(?:[&!]\S*[ \t]*)*/my;

/** The pieces of a `[` or `{` collection. A quote opens a string only at the start of a value. */
const FLOW_TOKEN =
  /"(?:[^"\\]|\\[^])*"|'(?:[^']|'')*'|#.*|[[\]{}]|[\s,:]|[^"'](?:[^[\]{},:#]|:(?![\s,[\]{}])|(?<!\s)#)*/y;

/** Deeper than any real file goes. It bounds what is added to each line. */
const MAX_INDENT = 64;

/**
 * Rewrites what SnakeYAML, and so Spring, accepts though YAML 1.2 does not: quoted text and `[` or
 * `{` collections that go on at any indentation, and a comment with no space before it. It only adds
 * spaces, so every line keeps its number.
 */
export function tolerate(text: string): string {
  let mended = '';
  /** Lines that are indented further than this belong to the plain or block text above. */
  let textIndent = Infinity;
  let parentIndent = -1;

  for (let at = 0; at < text.length;) {
    LEAD.lastIndex = at;
    const [lead, indent, dashes, key] = LEAD.exec(text)!;
    const first = text[at + lead.length] ?? '\n';
    let end = at;

    if (indent!.length <= textIndent && !(lead === indent && /[\n#]/.test(first))) {
      if (key) parentIndent = indent!.length + dashes!.length;
      else if (dashes) parentIndent = indent!.length + dashes.trimEnd().length - 1;
      textIndent = /["'[{#\n]/.test(first) || text.startsWith('---', at) ? Infinity : parentIndent;

      const value = /["'[{]/.test(first) && spaced(text, at + lead.length, parentIndent + 1);
      // What follows a value that is never closed cannot be told apart from it.
      if (value === undefined) return mended + text.slice(at);
      if (value) {
        mended += lead + value.text;
        end = value.end;
      }
    }
    at = text.indexOf('\n', end) + 1 || text.length;
    mended += text.slice(end, at);
  }
  return mended;
}

/** The quoted text or the collection at `start`, with room added. Unset if it is never closed. */
function spaced(
  text: string,
  start: number,
  indent: number,
): { text: string; end: number } | undefined {
  let value = '';
  let depth = 0;
  FLOW_TOKEN.lastIndex = start;
  do {
    const [token] = FLOW_TOKEN.exec(text) ?? [];
    if (token === undefined) return undefined;
    if (token === '[' || token === '{') depth++;
    if (token === ']' || token === '}') depth--;
    value += text[FLOW_TOKEN.lastIndex] === '#' ? `${token} ` : token;
  } while (depth > 0);
  if (/^(---|\.\.\.)(\s|$)/m.test(value)) return undefined;
  return {
    text: value.replaceAll('\n', `\n${' '.repeat(Math.min(indent, MAX_INDENT))}`),
    end: FLOW_TOKEN.lastIndex,
  };
}
