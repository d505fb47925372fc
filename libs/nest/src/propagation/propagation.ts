import { Injectable } from '@nestjs/common';
import { HttpAdapterHost, ModulesContainer } from '@nestjs/core';
import { ALL_SERVICES, EventStream } from '../events/event-stream';
import { ModuleConfig } from '../options/module-config';
import { isGrpcServer, serveGrpcInScope } from './grpc-server';
import { serveHttpInScope } from './http-server';
import { RequestReader } from './request-reader';
import { withEachRpcServer } from './rpc-servers';
import { isTcpServer, serveTcpInScope } from './tcp-server';

/**
 * With `propagate`, makes each of the app's servers run a request in a scope of its own. An
 * interceptor could not: middleware and guards come before it, and they make calls too.
 */
@Injectable()
export class Propagation {
  constructor(
    config: ModuleConfig,
    events: EventStream,
    adapterHost: HttpAdapterHost,
    modules: ModulesContainer,
  ) {
    const { propagate } = config.options;
    if (!propagate) return;
    const reader = new RequestReader(propagate, config, (text) => events.warn(ALL_SERVICES, text));
    serveHttpInScope(adapterHost, reader);
    withEachRpcServer(modules, (server) => {
      if (isGrpcServer(server)) serveGrpcInScope(server, reader);
      else if (isTcpServer(server)) serveTcpInScope(server, reader);
    });
  }
}
