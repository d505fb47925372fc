import { describe, expect, it } from 'vitest';
import { checkUndiciVersion, SOUND_SINCE } from './versions';

describe('checkUndiciVersion', () => {
  it.each(['6.24.1', '7.0.0', '7.9.0', '7.25.0', '7.30.3', '8.0.0', '9.0.0'])('refuses %s by name', (version) => {
    expect(() => checkUndiciVersion(version)).toThrow(`undici ${version}. Install undici ^7.30.4 or`);
  });

  it.each([...SOUND_SINCE, '7.30.10', '7.100.0', '8.14.1'])('accepts %s', (version) => {
    expect(() => checkUndiciVersion(version)).not.toThrow();
  });
});
