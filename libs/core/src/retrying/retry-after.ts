/** Seconds or an HTTP date, as milliseconds from now. 0 if it is neither. */
export function parseRetryAfter(header: unknown): number {
  if (typeof header !== 'string') return 0;
  const ms = /^\s*\d+\s*$/.test(header)
    ? Number(header) * 1000
    : parseHttpDate(header) - Date.now();
  return ms > 0 ? ms : 0;
}

/** The asctime form, which ends in the year, names no zone. It is GMT like the others (RFC 9110, 5.6.7). */
function parseHttpDate(text: string): number {
  return Date.parse(/:\d\d \d{4}\s*$/.test(text) ? `${text} GMT` : text);
}
