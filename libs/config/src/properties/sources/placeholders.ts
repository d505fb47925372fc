import { quote } from '../../../../base/src/door';
import { squash } from '../../spelling';
import { type Document, type Property, refuse, type Warn } from '../property';
import { builtInValue, type Host } from './built-in-values';

const MAX_DEPTH = 32;
const MAX_LOOKUPS = 100_000;
const MAX_CHARACTERS = 4 * 1024 * 1024;

/**
 * Gives a property's text with each `${name:default}` filled in. One that is not set is refused, or
 * told to `unset` and kept as it is written.
 */
export type TextOf = (property: Property, unset?: Warn) => string;

export function placeholdersIn(documents: readonly Document[], host: Host): TextOf {
  let find: Find | undefined;
  let lookups = 0;
  let characters = 0;

  return (property, unset = refuse) => {
    const fill = (text: string, trail: readonly string[]): string => {
      if (trail.length > MAX_DEPTH) refuse(property, 'its placeholders are nested too deeply');
      let filled = '';
      let from = 0;
      for (let start; (start = text.indexOf('${', from)) >= 0;) {
        const end = closingBrace(text, start) ?? refuse(property, 'a placeholder has no closing }');
        const value = resolve(text.slice(start + 2, end), trail);
        if (++lookups > MAX_LOOKUPS || (characters += value.length) > MAX_CHARACTERS) {
          refuse(property, 'its placeholders expand to too much text');
        }
        filled += text.slice(from, start) + value;
        from = end + 1;
      }
      return filled + text.slice(from);
    };

    const resolve = (placeholder: string, trail: readonly string[]): string => {
      const [written, fallback] = splitAtDefault(placeholder);
      const name = (written.includes('${') ? fill(written, [...trail, '']) : written).trim();
      const found = (find ??= finderOf(documents))(name);
      if (!found) {
        const supplied = builtInValue(name, host);
        if (supplied !== undefined) return supplied;
        if (fallback !== undefined) return fill(fallback, [...trail, '']);
        unset(
          property,
          `${quote(written.trim())} is not set. Set it, or give a default: \${name:default}`,
        );
        return `\${${placeholder}}`;
      }
      // A variable's value is only text: it may be a password that happens to hold "${".
      if (found.origin === 'process.env') return found.value as string;
      if (trail.includes(name)) {
        const cycle = [...trail.filter(Boolean), name].map(quote).join(' -> ');
        refuse(property, `its placeholders form a cycle: ${cycle}`);
      }
      return fill(found.value as string, [...trail, name]);
    };

    if (typeof property.value === 'string') return fill(property.value, []);
    return refuse(
      property,
      `expected text, got ${quote(property.value)}, which only code can give`,
    );
  };
}

type Find = (name: string) => Property | undefined;

/** `${db.host}` finds `DB_HOST`, but not the reverse: a key may default to its own variable. */
function finderOf(documents: readonly Document[]): Find {
  const properties = documents.flat().filter(({ value }) => typeof value === 'string');
  const exact = new Map(properties.map((property) => [property.key, property]));
  const relaxed = new Map(properties.map((property) => [squash(property.key), property]));
  return (name) => (/[a-z]/.test(name) ? relaxed.get(squash(name)) : exact.get(name));
}

/** At the first colon that is not within a placeholder of the name. */
function splitAtDefault(placeholder: string): [name: string, fallback?: string] {
  for (let at = 0; at < placeholder.length; at++) {
    if (placeholder[at] === ':') return [placeholder.slice(0, at), placeholder.slice(at + 1)];
    if (placeholder[at] === '{') at = closingBrace(placeholder, at) ?? at;
  }
  return [placeholder];
}

function closingBrace(text: string, start: number): number | undefined {
  let open = 0;
  for (let at = start; at < text.length; at++) {
    if (text[at] === '{') open++;
    if (text[at] === '}' && --open === 0) return at;
  }
  return undefined;
}
