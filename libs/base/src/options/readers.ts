/** Turns a property's text into an option's value. What it throws never repeats the text. */
export type Reader<T = unknown> = (text: string) => T;

const DECIMAL = /^[+-]?(\d[\d_]*(\.\d*)?|\.\d+)(e[+-]?\d+)?$/i;
const DURATION = /^(\d+(?:\.\d+)?) *(ms|s|m|h|d)$/i;
const ISO_DURATION = /^P(?:(\d+)D)?(?:T(?:(\d+)H)?(?:(\d+)M)?(?:(\d+(?:\.\d+)?)S)?)?$/i;
const UNIT_MS = { d: 86_400_000, h: 3_600_000, m: 60_000, s: 1000, ms: 1 };

export function fail(problem: string): never {
  throw new TypeError(problem);
}

/** Takes off the space and the one pair of quotes around a value. */
export function unquote(text: string): string {
  return text
    .trim()
    .replace(/^"([^"]*)"$|^'([^']*)'$/, '$1$2')
    .trim();
}

/** Reads `a, b` and `[a, b]`. Stray commas are passed over. */
export function splitList(text: string): string[] {
  // Not the brackets of an IPv6 address.
  const items = /^\[[\da-f]*:[\da-f]*:/i.test(text) ? text : text.replace(/^\[(.*)\]$/s, '$1');
  return items.split(/[,\n]/).map(unquote).filter(Boolean);
}

export function asBoolean(text: string): boolean | undefined {
  if (/^(true|yes|on|1)$/i.test(text)) return true;
  return /^(false|no|off|0)$/i.test(text) ? false : undefined;
}

export const readBoolean: Reader<boolean> = (text) =>
  asBoolean(text) ?? fail('expected true or false');

export const readNumber: Reader<number> = (text) =>
  DECIMAL.test(text)
    ? Number(text.replaceAll('_', ''))
    : fail('expected a number, such as 2 or 0.5');

/** Gives milliseconds. A bare number counts in `unit`. */
export function durationIn(unit: 'ms' | 's'): Reader<number> {
  return (text) => {
    if (/^[1-9]\d{0,2}[.,]\d{3}$/.test(text)) {
      fail('may have a decimal mark or a thousands separator. Write it as in 1500ms or 1.5s');
    }
    if (DECIMAL.test(text)) return toMs(readNumber(text), unit);
    const [, amount, suffix] = DURATION.exec(text) ?? [];
    if (suffix) return toMs(Number(amount), suffix.toLowerCase());
    const parts = /\d/.test(text) ? ISO_DURATION.exec(text)?.slice(1) : undefined;
    if (!parts) fail(`expected a number of ${unit}, or a duration such as 500ms, 5s or 2m`);
    return ['d', 'h', 'm', 's'].reduce((sum, of, at) => sum + toMs(Number(parts[at] ?? 0), of), 0);
  };
}

function toMs(amount: number, unit: string): number {
  // 1.1 * 1000 is not quite 1100.
  return Number((amount * UNIT_MS[unit as keyof typeof UNIT_MS]).toPrecision(15));
}
