// Prints what a bundler could change: the names of parts, and the dashboard's script.
import 'reflect-metadata';
import { Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { ExpressAdapter } from '@nestjs/platform-express';
import { LoadBalancerClient, LoadBalancerModule } from 'nestjs-ribbon';
import { DashboardModule } from 'nestjs-ribbon/dashboard';

const users = { listOfServers: '127.0.0.1:8081', rule: 'PeakEwmaRule' } as const;

@Module({
  imports: [
    LoadBalancerModule.forRoot({ clients: { users }, eagerLoad: true }),
    DashboardModule.forRoot(),
  ],
})
class AppModule {}

async function main() {
  const app = await NestFactory.create(AppModule, new ExpressAdapter(), { logger: ['error'] });
  await app.listen(0, '127.0.0.1');
  const page = await fetch(`${await app.getUrl()}/load-balancer`);
  const script = /<script>(.*)<\/script>/s.exec(await page.text())?.[1];
  const policy = page.headers.get('content-security-policy');
  const rules = Object.values(app.get(LoadBalancerClient).snapshot().services).map((s) => s.rule);
  await app.close();
  console.log(JSON.stringify({ script, policy, rules }));
}

void main();
