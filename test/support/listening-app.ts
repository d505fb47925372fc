import 'reflect-metadata';
import { HttpModule, type HttpService } from '@nestjs/axios';
import { Controller, Get, Req } from '@nestjs/common';
import { Test } from '@nestjs/testing';
import {
  LOAD_BALANCED_HTTP,
  LoadBalancerClient,
  type LoadBalancerEvent,
  LoadBalancerModule,
  type LoadBalancerOptions,
  ServiceRegistration,
} from 'nestjs-ribbon';
import { onTestFinished } from 'vitest';

@Controller()
class PortController {
  @Get('port')
  port(@Req() request: any) {
    return String(request.socket.localPort);
  }
}

/** A real Nest app on loopback that answers `/port` with its port. It closes when the test ends. */
export async function startListeningApp(options: LoadBalancerOptions, onPort = 0) {
  const module = await Test.createTestingModule({
    imports: [HttpModule, LoadBalancerModule.forRoot(options)],
    controllers: [PortController],
  }).compile();
  const app = module.createNestApplication({ logger: false, forceCloseConnections: true });
  const client = app.get(LoadBalancerClient);
  const events: LoadBalancerEvent[] = [];
  client.events$.subscribe((event) => events.push(event));
  onTestFinished(() => app.close());
  await app.listen(onPort, '127.0.0.1');
  const port: number = app.getHttpServer().address().port;
  const axios = app.get<HttpService>(LOAD_BALANCED_HTTP).axiosRef;
  return { app, client, events, port, axios, registration: app.get(ServiceRegistration) };
}
