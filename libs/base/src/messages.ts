/** One line about anything that was thrown, without the credentials of URLs in it. */
export function messageOf(error: unknown): string {
  if (error instanceof AggregateError && !error.message) return messageOf(error.errors[0]);
  const message = typeof error === 'string' ? error : (error as Error | null)?.message;
  if (typeof message !== 'string') return quote(error);
  return message.replace(/\/\/[^/\s]*@/g, '//***@').replace(/\p{Cc}+/gu, ' ');
}

/** Shows an outside value in a message: short, escaped, and without a `user:password@`. */
export function quote(value: unknown): string {
  if (typeof value === 'string') {
    const text = value.replace(/^(\w+:\/\/)?.*@/s, '$1***@');
    return JSON.stringify(text.length > 80 ? `${text.slice(0, 80)}...` : text);
  }
  if (typeof value === 'function') return 'a function';
  if (typeof value !== 'object' || value === null) return String(value);
  if (value instanceof Promise) return 'a promise';
  return Array.isArray(value) ? 'a list' : 'an object';
}
