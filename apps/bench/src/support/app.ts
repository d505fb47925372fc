import 'reflect-metadata';
import { HttpModule, type HttpModuleOptions, HttpService } from '@nestjs/axios';
import { type INestApplicationContext, Module, type ModuleMetadata } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { LoadBalancerModule, type LoadBalancerOptions } from 'nestjs-ribbon';

function start(imports: ModuleMetadata['imports']): Promise<INestApplicationContext> {
  @Module({ imports })
  class AppModule {}

  return NestFactory.createApplicationContext(AppModule, { logger: ['error'] });
}

export function startBalancedApp(
  options: LoadBalancerOptions,
  module = LoadBalancerModule,
): Promise<INestApplicationContext> {
  return start([HttpModule.register({}), module.forRoot(options)]);
}

/** Of an app without a balancer, which holds nothing that needs closing. */
export async function plainHttpService(options: HttpModuleOptions = {}): Promise<HttpService> {
  return (await start([HttpModule.register(options)])).get(HttpService);
}
