import { describe, expect, it } from 'vitest';
import { partNameAmong } from '../../parts/class-names';
import { durationIn, readNumber, splitList } from '../../../../base/src/options/readers';

describe('a duration', () => {
  it.each([
    ['250', 250, 250_000],
    ['1.1', 1.1, 1100],
    ['500ms', 500, 500],
    ['1.1 S', 1100, 1100],
    ['2m', 120_000, 120_000],
    ['1h', 3_600_000, 3_600_000],
    ['P1DT1M0.5S', 86_460_500, 86_460_500],
  ])('%s is %d ms, or %d where bare numbers are seconds', (text, ms, fromSeconds) => {
    expect(durationIn('ms')(text)).toBe(ms);
    expect(durationIn('s')(text)).toBe(fromSeconds);
  });

  it.each(['1.000', '1,000'])('%s is ambiguous', (text) => {
    expect(() => durationIn('ms')(text)).toThrow('decimal mark or a thousands separator');
  });

  it.each(['', 'P', 'PT', '5 parsecs', '60*1000', '0x10', '5 # five'])('%j is none', (text) => {
    expect(() => durationIn('ms')(text)).toThrow('expected a number of ms');
  });
});

it.each(['', '0,5', 'Infinity', '50%'])('%j is not a number', (text) => {
  expect(() => readNumber(text)).toThrow('expected a number');
});

it.each([
  ['404, 418,502, ,', ['404', '418', '502']],
  ['["a:1", \'b:2\']', ['a:1', 'b:2']],
  ['[::1]', ['[::1]']],
  ['[::1]:80,[fe80::2]', ['[::1]:80', '[fe80::2]']],
])('%s is a list', (text, items) => expect(splitList(text)).toEqual(items));

describe('a class name', () => {
  const read = partNameAmong(['RandomRule', 'WeightedResponseTimeRule'], ['TenantRule', 'org.x.Y']);

  it.each([
    ['random-rule', 'RandomRule'],
    ['com.netflix.loadbalancer.ResponseTimeWeightedRule', 'WeightedResponseTimeRule'],
    ['com.acme.Config$TenantRule', 'TenantRule'],
    ['tenantrule', 'TenantRule'],
    ['org.x.Y', 'org.x.Y'],
  ])('%s is %s', (text, name) => expect(read(text)).toBe(name));

  it('of another role is not known', () => {
    expect(() => read('NIWSDiscoveryPing')).toThrow('is not known');
  });
});
