import { expect, it } from 'vitest';
import { lookup } from '../../../test/support/stand-ins/stand-in';
import { readRecords, type RecordFormat } from './records';

const format: RecordFormat = {
  nameOf: (record) => record.name,
  withdrawnAt: (record) => record,
  read: (record) => (record.down ? undefined : record),
};
const good = { host: 'a', port: 1 };

it('skips what is no record, and serves the rest', () => {
  const warnings: string[] = [];
  expect(readRecords([null, good], format, lookup(warnings))).toMatchObject([good]);
  expect(warnings).toEqual(['Skipped the record without a name: expected an object, got null']);
});

it('fails when every record is bad, but not when one is merely down', () => {
  expect(() => readRecords([{ name: 'x' }], format, lookup())).toThrow(
    'no record is a valid server; see the record "x": host must be',
  );
  expect(readRecords([{ name: 'x' }, { down: true }], format, lookup())).toEqual([]);
});

it('takes 10,000 records and no more', () => {
  const records = Array.from({ length: 10_000 }, () => good);
  expect(readRecords(records, format, lookup())).toHaveLength(10_000);
  expect(() => readRecords([...records, good], format, lookup())).toThrow('limit of 10000');
});
