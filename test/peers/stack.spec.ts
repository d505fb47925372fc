import { HttpService } from '@nestjs/axios';
import { version as undiciVersion } from 'undici/package.json';
import { describe, expect, it } from 'vitest';
import { UNDICI } from '../../libs/http/src/undici/versions';
import { startUsers } from '../support/app';
import { startBackend } from '../support/backend';
import { manifest } from '../support/manifest';
import { seen } from './preload';
import { STACKS } from './stacks.mjs';

const name = process.env.STACK!;

describe('the stack under test', () => {
  it('is the one that was asked for', () => {
    const axios = (new HttpService().axiosRef as any).VERSION;
    expect(STACKS[name]).toMatchObject({
      node: process.versions.node,
      axios,
      undici: undiciVersion,
    });
  });

  it('has its tool, if any, in the way of balanced calls', async () => {
    const { axios } = await startUsers([await startBackend()]);
    await axios.get('http://users/');
    expect(seen.requests > 0).toBe(name === 'nock' || name === 'otel');
  });
});

describe('the stacks', () => {
  it('start where the accepted ranges do', () => {
    const lowestOf = (range: string) => `${/\d+\.\d+/.exec(range)![0]}.0`;
    expect(STACKS.oldest).toMatchObject({
      node: lowestOf(manifest.engines.node),
      axios: lowestOf(manifest.peerDependencies.axios),
    });
    const undicis = Object.values(STACKS).map(({ undici }) => `^${undici}`);
    expect(undicis).toEqual(expect.arrayContaining([...UNDICI.accepted]));
  });
});
