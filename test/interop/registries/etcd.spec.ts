import { generateKeyPairSync } from 'node:crypto';
import { mkdtemp, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import path from 'node:path';
import { setTimeout as delay } from 'node:timers/promises';
import { Etcd3 } from 'etcd3';
import { EtcdKVStore, EtcdRegistry } from 'nestjs-ribbon/etcd';
import { afterAll, beforeAll, expect, it, onTestFinished } from 'vitest';
import type { Cluster } from '../../../tools/servers/cluster';
import { startEtcd } from '../../../tools/servers/etcd';
import { describeRegistry } from '../../support/registry-conformance';
import { startLink } from '../../support/store-link';
import { binaryOf } from '../go/build';

const auth = { username: 'app', password: 'hunter2' };

let etcd: Cluster;
let folder: string;

// Unlike Debian's, this etcd checks the token of a keep-alive. Its tokens last 2 s.
beforeAll(async () => {
  folder = await mkdtemp(path.join(tmpdir(), 'nestjs-ribbon-etcd-key-'));
  const key = path.join(folder, 'key.pem');
  const { privateKey } = generateKeyPairSync('rsa', { modulusLength: 2048 });
  await writeFile(key, privateKey.export({ type: 'pkcs1', format: 'pem' }));
  const args = [`--auth-token=jwt,priv-key=${key},sign-method=RS256,ttl=2s`, '--bcrypt-cost=4'];
  etcd = await startEtcd({ binary: binaryOf('etcd'), args });

  const admin = new Etcd3({ hosts: etcd.hosts });
  await (await admin.user('root').create('root')).addRole('root');
  const role = await admin.role('services').create();
  await role.grant({ permission: 'Readwrite', range: admin.range({ prefix: '/services/' }) });
  await (await admin.user(auth.username).create(auth.password)).addRole(role);
  await admin.auth.authEnable();
  admin.close();
});
afterAll(async () => {
  await etcd?.stop();
  if (folder) await rm(folder, { recursive: true, force: true });
});

it('keeps its lease, its watch and its connection while tokens expire', async () => {
  const link = await startLink(etcd.hosts[0]!);
  const store = new EtcdKVStore({ hosts: link.address, auth, ttlMs: 12_000 });
  onTestFinished(() => store.close());
  await store.put('/services/kept/a', 'x', { ephemeral: true });
  const watch = store.watchChildren('/services/kept')[Symbol.asyncIterator]();
  await watch.next();
  const change = watch.next();
  // Two keep-alives, each with a token that has expired by the server's own clock.
  await Promise.race([change, delay(7000)]);

  await store.put('/services/kept/b', 'y');
  expect((await change).value).toMatchObject([{ type: 'update', key: '/services/kept/b' }]);
  expect(await store.get('/services/kept/a')).toMatchObject({ owned: true });
  expect(link.clients).toBe(1);
});

describeRegistry('etcd 3.6', () => ({
  connect: () => new EtcdRegistry({ hosts: etcd.hosts, auth }),
  carries: ['zone', 'weight', 'secure', 'metadata'],
  outage: { begin: () => etcd.kill(), end: () => etcd.restart() },
}));
