import { HttpModule, HttpService } from '@nestjs/axios';
import { Injectable } from '@nestjs/common';
import { ModulesContainer } from '@nestjs/core';
import { asNamed } from '../../../config/src/door';
import type { Server } from '../../../core/src/door';
import { LoadBalancerInterceptor } from '../../../http/src/door';
import { ClientFactory } from '../clients/client-factory';
import { ALL_SERVICES, EventStream } from '../events/event-stream';
import { LOAD_BALANCED_HTTP } from '../marking/load-balanced';
import { usersOf } from '../marking/provider-graph';
import { ModuleConfig } from '../options/module-config';
import { LoadBalancerClient } from './load-balancer-client';

const NO_SERVERS =
  'It has no servers, so its calls will fail: "listOfServers" is unset or empty, and it has no ' +
  '"registry". Is an environment variable missing? If servers are added later, write "listOfServers: []"';

const UNDEFINED_HOST =
  '"listOfServers" has a server named "undefined". Is an environment variable missing?';

/** Whoever injects one of these can make balanced calls. The TCP and gRPC clients inject the second. */
const BALANCED_CLIENTS = [LOAD_BALANCED_HTTP, LoadBalancerClient, LoadBalancerInterceptor];

/** Warns of a set-up that starts, but whose calls cannot work. */
@Injectable()
export class SetupCheck {
  constructor(
    private readonly module: ModuleConfig,
    private readonly factory: ClientFactory,
    private readonly interceptor: LoadBalancerInterceptor,
    private readonly client: LoadBalancerClient,
    private readonly events: EventStream,
    private readonly modules: ModulesContainer,
  ) {}

  /** Comes after the app's `onModuleInit` hooks, which may complete the set-up. */
  run(): void {
    const { sources } = this.module;
    // A properties file may be shared, and name services that this app never calls.
    const called = [...sources.namesInCode(), ...sources.eagerNames].map((it) => it.toLowerCase());
    for (const name of new Set(called)) this.#checkServers(name);
    this.#checkMarking();
  }

  #checkServers(name: string): void {
    const { serverList, listOfServers } = this.module.sources.configOf(name);
    if (asNamed(serverList)?.type !== 'ConfigurationBasedServerList') return;
    const listed = listOfServers as readonly Server[] | undefined;
    if (listed?.some(({ host }) => host === 'undefined')) this.events.warn(name, UNDEFINED_HOST);
    const balancer = this.factory.balancers.find((it) => it.name === name);
    if (!listed && !balancer?.getAllServers().length) this.events.warn(name, NO_SERVERS);
  }

  #checkMarking(): void {
    const [service] = this.module.sources.names();
    if (!service || this.module.options.markAll) return;
    if (this.interceptor.hasAttached || this.client.hasLentAgent) return;
    const ofApp = [...this.modules.values()].filter(
      ({ metatype, providers }) => metatype !== HttpModule && !providers.has(SetupCheck),
    );
    if (BALANCED_CLIENTS.some((token) => usersOf(ofApp, token).length > 0)) return;
    const [user] = usersOf(ofApp, HttpService);
    if (!user) return;
    this.events.warn(
      ALL_SERVICES,
      `No HttpService is marked, so a call to http://${service} would go to DNS. Put @LoadBalanced() ` +
        `on the HttpService of a class that makes such calls (${user} injects one), or set "markAll: true"`,
    );
  }
}
