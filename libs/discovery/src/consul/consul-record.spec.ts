import fc from 'fast-check';
import { expect, it } from 'vitest';
import { consulEntry } from '../../../../test/support/stand-ins/consul';
import {
  anyServer,
  expectToSurviveDamage,
  readAll,
} from '../../../../test/support/stand-ins/record-properties';
import { consulFormat, consulId, consulRecord } from './consul-record';

const read = (entry: object) => readAll(consulFormat(true), entry)[0];

it("takes the service's address, else the node's, else the node's name", () => {
  expect(read(consulEntry(80, { Address: '::1' }))!.id).toBe('[::1]:80');
  expect(read(consulEntry(80))!.id).toBe('127.0.0.1:80');
  expect(read({ ...consulEntry(80), Node: { Node: 'node-1' } })!.id).toBe('node-1:80');
});

it('reads an old entry, without Meta and Weights', () => {
  expect(read(consulEntry(80, { Meta: undefined, Weights: undefined, Tags: null }))).toEqual({
    id: '127.0.0.1:80',
    host: '127.0.0.1',
    port: 80,
    weight: 1,
    metadata: {},
  });
});

it('reads tags as metadata, which Meta overrides', () => {
  const Tags = ['blue', 'secure=TRUE', 'zone=old', 'query=a=b'];
  expect(read(consulEntry(80, { Tags, Meta: { zone: 'new' } }))).toMatchObject({
    secure: true,
    zone: 'new',
    metadata: { blue: 'blue', secure: 'TRUE', zone: 'new', query: 'a=b' },
  });
});

it.each(['warning', 'critical', 'maintenance'])(
  'leaves out an entry with a check in %s',
  (status) => {
    expect(read(consulEntry(80, {}, status))).toBeUndefined();
  },
);

it.each([
  ['orders-1', 'orders-1'],
  ['host:orders:80', 'host:orders:80'],
  ['1', 'orders-1'],
])('registers the id %s as %s', (id, expected) => {
  expect(consulId({ service: 'orders', id, server: read(consulEntry(80))! })).toBe(expected);
});

it('reads back any server that it writes', () => {
  const property = fc.property(anyServer, (server) => {
    const config = { registerTags: [], ttlMs: 1000 };
    const Service = consulRecord({ service: 'orders', id: 'a', server }, config);
    expect(read({ Service })).toMatchObject(server);
  });
  fc.assert(property, { seed: 1 });
});

it('survives any damage to a record', () => {
  const service = { Tags: ['a=b'], Meta: { zone: 'a', secure: 'true' } };
  expectToSurviveDamage(consulFormat(false), consulEntry(80, service, 'warning'));
});
