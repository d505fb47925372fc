// Prints what comes of registries that are chosen by text or by Spring's keys, without optional peers.
import 'reflect-metadata';
import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { LoadBalancerClient, LoadBalancerModule, type LoadBalancerOptions } from 'nestjs-ribbon';

/** The port of `users`, or why the app does not start. */
async function outcomeOf(options: LoadBalancerOptions) {
  @Module({ imports: [LoadBalancerModule.forRoot(options)] })
  class AppModule {}
  try {
    const settings = { logger: false, abortOnError: false } as const;
    const app = await NestFactory.createApplicationContext(AppModule, settings);
    const port = await app.get(LoadBalancerClient).execute('users', async ({ port }) => port);
    await app.close();
    return port;
  } catch (error) {
    return (error as Error).message;
  }
}

async function main() {
  const instance = { status: 'UP', hostName: '127.0.0.1', port: { $: 8081, '@enabled': 'true' } };
  const eureka = createServer((_, response) => {
    response.setHeader('content-type', 'application/json');
    response.end(JSON.stringify({ application: { instance: [instance] } }));
  });
  await once(eureka.listen(0, '127.0.0.1'), 'listening');
  const host = `127.0.0.1:${(eureka.address() as AddressInfo).port}`;
  const folder = mkdtempSync(join(tmpdir(), 'by-text-'));
  const file = join(folder, 'application.yml');
  writeFileSync(file, `eureka.client.service-url.defaultZone: http://${host}/eureka/`);

  const outcomes = {
    springCloud: await outcomeOf({ properties: [file], springCloud: true }),
    eureka: await outcomeOf({ properties: [{ RIBBON_REGISTRY: `eureka://${host}` }] }),
    etcd: await outcomeOf({ properties: [{ RIBBON_REGISTRY: `etcd://ann:hunter2@${host}` }] }),
    zookeeper: await outcomeOf({ registry: `zookeeper://ann:hunter2@${host}` }),
  };
  eureka.close();
  rmSync(folder, { recursive: true });
  console.log(JSON.stringify(outcomes));
}

void main();
