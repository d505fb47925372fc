import { afterEach, expect, it, vi } from 'vitest';
import { parseRetryAfter } from './retry-after';

afterEach(() => void vi.useRealTimers().unstubAllEnvs());

it.each([
  ['7', 7000],
  ['Sun, 06 Nov 1994 08:49:37 GMT', 7000],
  ['Sunday, 06-Nov-94 08:49:37 GMT', 7000],
  ['Sun Nov  6 08:49:37 1994', 7000],
  ['Sun Nov  6 08:49:00 1994', 0],
  ['soon', 0],
])('reads Retry-After: %s as %i ms, in any time zone', (header, ms) => {
  vi.stubEnv('TZ', 'America/New_York').setSystemTime('1994-11-06T08:49:30Z');
  expect(parseRetryAfter(header)).toBe(ms);
});
