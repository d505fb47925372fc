import 'reflect-metadata';
import type { AddressInfo } from 'node:net';
import { HttpModule, HttpService } from '@nestjs/axios';
import { Controller, Get, Module, Param } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { LoadBalanced, LoadBalancerModule, type LoadBalancerOptions } from 'nestjs-ribbon';
import { LOOPBACK } from '../../../../tools/servers/process';
import { serve } from '../support/worker';

const services = {
  /** Starts an app that calls the service `next` so many times in turn. Resolves to its address. */
  async start(options: LoadBalancerOptions, calls: number): Promise<string> {
    @Controller()
    class Relay {
      constructor(@LoadBalanced() private readonly http: HttpService) {}

      @Get(':id')
      async relay(@Param('id') id: string): Promise<void> {
        for (let call = 0; call < calls; call++) await this.http.axiosRef.get(`http://next/${id}`);
      }
    }

    @Module({ imports: [HttpModule, LoadBalancerModule.forRoot(options)], controllers: [Relay] })
    class AppModule {}

    const app = await NestFactory.create(AppModule, { logger: false });
    await app.listen(0, LOOPBACK);
    return `${LOOPBACK}:${(app.getHttpServer().address() as AddressInfo).port}`;
  },
};

export type Services = typeof services;

serve(services);
