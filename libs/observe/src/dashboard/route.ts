import {
  type CanActivate,
  Controller,
  Get,
  Query,
  Res,
  type Type,
  UseGuards,
  VERSION_NEUTRAL,
} from '@nestjs/common';
import { type AbstractHttpAdapter, HttpAdapterHost } from '@nestjs/core';
import { Overview } from './overview';
import { PAGE_HEADERS, renderPage } from './page/page';

export interface Route {
  readonly controller: Type;
  readonly hasGuardsOption: boolean;
  mapFor(adapter: AbstractHttpAdapter): void;
}

interface FastifyConfig {
  readonly ignoreTrailingSlash?: boolean;
  readonly routerOptions?: FastifyConfig;
}

/** The page's one route. It is a plain controller, so prefix, guards and middleware all apply. */
export function createRoute(
  path: string,
  guards: readonly (Type<CanActivate> | CanActivate)[] | undefined,
): Route {
  @Controller({ path, version: VERSION_NEUTRAL })
  @UseGuards(...(guards ?? []))
  class DashboardController {
    constructor(
      private readonly overview: Overview,
      private readonly adapterHost: HttpAdapterHost,
    ) {}

    /** It sends the page itself, so that no interceptor of the app wraps it in JSON. */
    page(@Query('q') search: unknown, @Res() response: unknown): void {
      const { httpAdapter } = this.adapterHost;
      const page = renderPage(this.overview.find(typeof search === 'string' ? search : ''));
      for (const [name, value] of Object.entries(PAGE_HEADERS)) {
        httpAdapter.setHeader(response, name, value);
      }
      httpAdapter.reply(response, page, 200);
    }
  }

  return {
    controller: DashboardController,
    hasGuardsOption: guards !== undefined,
    mapFor(adapter) {
      const { prototype } = DashboardController;
      const method = Object.getOwnPropertyDescriptor(prototype, 'page')!;
      // Nest takes one slash off the end of a route, so it needs two to keep one.
      Get(path !== '/' && mindsTrailingSlash(adapter) ? ['', '//'] : '')(prototype, 'page', method);
    },
  };
}

/** Fastify does unless told otherwise, and then it refuses the second route as a duplicate. */
function mindsTrailingSlash(adapter: AbstractHttpAdapter): boolean {
  if (adapter.getType() !== 'fastify') return false;
  const { initialConfig } = adapter.getInstance<{ initialConfig: FastifyConfig }>();
  return !initialConfig.ignoreTrailingSlash && !initialConfig.routerOptions?.ignoreTrailingSlash;
}
