import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { manifest } from '../support/manifest';

describe('an optional peer', () => {
  it.each(Object.keys(manifest.peerDependenciesMeta))('never blocks an install: %s', (name) => {
    expect(manifest.peerDependencies[name]).toBe('*');
  });

  const hosts = '127.0.0.1:1';
  const transport = async () => new (await import('nestjs-ribbon/undici')).UndiciTransport();

  it.each<[string, string, () => Promise<unknown>]>([
    ...['6.24.1', '8.0.0'].map((version): [string, string, typeof transport] => [
      'undici',
      version,
      transport,
    ]),
    [
      'etcd3',
      '1.0.2',
      async () => new (await import('nestjs-ribbon/etcd')).EtcdRegistry({ hosts }),
    ],
    [
      'node-zookeeper-client',
      '1.1.1',
      async () => new (await import('nestjs-ribbon/zookeeper')).ZooKeeperRegistry({ hosts }),
    ],
  ])('is refused by name where it would be unsafe: %s %s', async (name, version, make) => {
    vi.resetModules();
    vi.doMock(`${name}/package.json`, () => ({ version }));
    onTestFinished(() => vi.doUnmock(`${name}/package.json`));
    // The registries load theirs by `require`, which no mock reaches.
    const loaded = require(`${name}/package.json`);
    const installed = loaded.version;
    loaded.version = version;
    onTestFinished(() => void (loaded.version = installed));
    await expect(make()).rejects.toThrow(`safe with ${name} ${version}. Install ${name} `);
  });
});
