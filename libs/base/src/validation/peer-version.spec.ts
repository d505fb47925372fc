import { describe, expect, it } from 'vitest';
import { checkPeerVersion } from './peer-version';

const peer = { name: 'client', accepted: ['1.1.3', '^7.30.4', '^8.14.1'] };
const check = (version: string) => () => checkPeerVersion(peer, version, 'Part', 'part');

describe('checkPeerVersion', () => {
  it.each(['1.1.4', '6.24.1', '7.9.0', '7.30.3', '7.30.4-rc.1', '8.0.0', '9.0.0'])(
    'refuses %s by name',
    (version) => {
      expect(check(version)).toThrow(
        `part: Part is not known to be safe with client ${version}. Install client 1.1.3 or ^7.30.4 or ^8.14.1`,
      );
    },
  );

  it.each(['1.1.3', '7.30.4', '7.30.10', '7.100.0', '8.14.1'])('accepts %s', (version) => {
    expect(check(version)).not.toThrow();
  });
});
