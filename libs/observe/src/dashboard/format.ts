const WHOLE = new Intl.NumberFormat('en', { maximumFractionDigits: 0 });
const SHORT = new Intl.NumberFormat('en', { notation: 'compact' });
const LIST = new Intl.ListFormat('en-GB');
const TIME = new Intl.DateTimeFormat('en-GB', { timeStyle: 'medium' });
const TIME_AND_ZONE = new Intl.DateTimeFormat('en-GB', { timeStyle: 'long' });
const DAY_AND_TIME = new Intl.DateTimeFormat('en-GB', { dateStyle: 'medium', timeStyle: 'short' });
const MOST_NAMED = 3;

export function count(value: number): string {
  return WHOLE.format(value);
}

/** At most five characters, for a narrow cell. */
export function shortCount(value: number): string {
  return value < 10_000 ? count(value) : SHORT.format(value);
}

export function counted(value: number, one: string, many = `${one}s`): string {
  return `${count(value)} ${value === 1 ? one : many}`;
}

/** A server that gets any calls at all never shows as 0%. */
export function percent(share: number): string {
  return share > 0 && share < 0.01 ? '<1%' : `${Math.round(share * 100)}%`;
}

export function latency(ms: number): string {
  if (ms >= 1000) return `${(ms / 1000).toFixed(1)} s`;
  return `${ms.toFixed(ms < 10 ? 1 : 0)} ms`;
}

export function age(ms: number): string {
  const seconds = Math.floor(ms / 1000);
  if (seconds < 120) return `${seconds} s`;
  return seconds < 7200 ? `${Math.floor(seconds / 60)} min` : `${Math.floor(seconds / 3600)} h`;
}

/** As in "a, b and 3 more". */
export function named(names: readonly string[]): string {
  const more = names.length - MOST_NAMED + 1;
  return LIST.format(more > 1 ? [...names.slice(0, MOST_NAMED - 1), `${count(more)} more`] : names);
}

/** In this process's time zone, as Nest's log is. It has a date unless it was today. */
export function clockTime(ageMs: number): string {
  const now = new Date();
  const then = new Date(now.getTime() - ageMs);
  return (then.toDateString() === now.toDateString() ? TIME : DAY_AND_TIME).format(then);
}

export function presentTime(): string {
  return TIME_AND_ZONE.format();
}
