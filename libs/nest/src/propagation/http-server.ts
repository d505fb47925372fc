import type { IncomingMessage, ServerResponse } from 'node:http';
import type { AbstractHttpAdapter, HttpAdapterHost } from '@nestjs/core';
import { emitInScope } from './emit-in-scope';
import type { RequestReader } from './request-reader';

type Middleware = (request: IncomingMessage, response: ServerResponse, next: () => void) => void;

interface Express {
  handle(request: IncomingMessage, response: ServerResponse, done?: unknown): void;
}

interface Fastify {
  /** Set once the plugin for middleware is in place. */
  use?(middleware: Middleware): unknown;
  addHook(
    name: 'onRequest',
    hook: (
      request: { raw: IncomingMessage },
      reply: { raw: ServerResponse },
      done: () => void,
    ) => void,
  ): unknown;
}

/**
 * Opens a scope for each HTTP request, ahead of all middleware. It goes through the framework and
 * not through Node's server, which `inject()` and serverless hosts pass by.
 */
export function serveHttpInScope(host: HttpAdapterHost, reader: RequestReader): void {
  const open: Middleware = (request, response, next) => {
    const served = reader.read(request, {
      isSafe: request.method === 'GET' || request.method === 'HEAD',
      hasBegunAnswer: () => response.headersSent,
    });
    response.on('close', () => (response.writableEnded ? served.answered() : served.hungUp()));
    emitInScope(request, served);
    emitInScope(response, served);
    served.run(next);
  };
  withEachAdapter(host, (adapter) => {
    const type = adapter.getType();
    if (type === 'express') putFirstInExpress(adapter.getInstance<Express>(), open);
    else if (type === 'fastify') putFirstInFastify(adapter.getInstance<Fastify>(), open);
    else adapter.use(open);
  });
}

/** The first `use` builds Express's router, after which `main.ts` could no longer set its options. */
function putFirstInExpress(express: Express, open: Middleware): void {
  const handle = express.handle.bind(express);
  express.handle = (request, response, done) =>
    open(request, response, () => handle(request, response, done));
}

/** Middleware runs in a hook of its own. If that is there already, a new hook would come after it. */
function putFirstInFastify(fastify: Fastify, open: Middleware): void {
  if (fastify.use) fastify.use(open);
  else fastify.addHook('onRequest', (request, reply, done) => open(request.raw, reply.raw, done));
}

/** A testing module gets its adapter after its providers are made, and Nest 10 tells nobody. */
function withEachAdapter(
  host: HttpAdapterHost,
  work: (adapter: AbstractHttpAdapter) => void,
): void {
  if (host.httpAdapter) return work(host.httpAdapter);
  const inherited = Object.getPrototypeOf(host) as object;
  Object.defineProperty(host, 'httpAdapter', {
    configurable: true,
    get: (): unknown => Reflect.get(inherited, 'httpAdapter', host),
    set(adapter: AbstractHttpAdapter | undefined) {
      Reflect.set(inherited, 'httpAdapter', adapter, host);
      if (adapter) work(adapter);
    },
  });
}
