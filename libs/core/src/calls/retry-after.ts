/** Seconds or an HTTP date, as milliseconds from now. 0 if it is neither. */
export function parseRetryAfter(header: unknown): number {
  if (typeof header !== 'string') return 0;
  const ms = /^\s*\d+\s*$/.test(header) ? Number(header) * 1000 : Date.parse(header) - Date.now();
  return ms > 0 ? ms : 0;
}
