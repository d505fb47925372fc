import type { Registry, RpcProtocol, UrlPort } from '../../../discovery/src/door';
import { defaultPortOf, nameWithPort, type ServiceAddress } from '../../../http/src/door';
import type { ModuleConfig } from '../options/module-config';
import type { OptionSources } from '../options/option-sources';
import type { UsedRegistries } from './used-registries';

/** Hosts and ports come from URLs, so there may be any number of them. */
const MAX_ROUTES = 1000;

/** A registry that tells the ports of a service apart, and its name for the service. */
interface ByPort {
  readonly registry: Registry;
  readonly serviceId: string;
}

/** What the options say of one host and port. */
interface Route {
  /** Whether a service has this very host and port as its name. */
  readonly isNamed: boolean;
  readonly byPort?: ByPort;
}

/** Says which service a URL's scheme, host and port name, or a name and a protocol. */
export class ServiceRouter {
  readonly #routes = new Map<string, Route>();
  #routesAreFor: OptionSources | undefined;

  constructor(
    private readonly module: ModuleConfig,
    private readonly registries: UsedRegistries,
    private readonly warn: (service: string, message: string) => void,
  ) {}

  /** Gives a promise only while a registry finds out which ports the service has. */
  serviceAt(address: ServiceAddress): string | Promise<string> {
    const { scheme, host } = address;
    const withPort = nameWithPort(address);
    if (!withPort) return host;
    const { isNamed, byPort } = this.#routeOf(withPort, host);
    if (isNamed) return withPort;

    const secure = defaultPortOf(scheme) === defaultPortOf('https');
    if (!byPort || !(address.port || secure)) return host;
    const isAlias = byPort.serviceId !== host.toLowerCase();
    const wanted = { port: Number(address.port || defaultPortOf(scheme)), secure, isAlias };
    return this.#ask(byPort, host, wanted);
  }

  /** As `serviceAt`, for a client that has no URL. A port in the service's name is obeyed. */
  serviceFor(service: string, protocol: RpcProtocol): string | Promise<string> {
    const byPort = service.includes(':') ? undefined : this.#routeOf(service, service).byPort;
    return byPort ? this.#ask(byPort, service, protocol) : service;
  }

  #ask(
    { registry, serviceId }: ByPort,
    host: string,
    wanted: UrlPort | RpcProtocol,
  ): string | Promise<string> {
    const warn = (message: string): void => this.warn(host.toLowerCase(), message);
    const nameOf = (port: number | undefined): string => (port ? `${host}:${port}` : host);
    const port = this.registries.use(registry).portFor!(serviceId, wanted, warn);
    return port instanceof Promise ? port.then(nameOf) : nameOf(port);
  }

  #routeOf(withPort: string, host: string): Route {
    const { sources } = this.module;
    if (sources !== this.#routesAreFor || this.#routes.size > MAX_ROUTES) this.#routes.clear();
    this.#routesAreFor = sources;
    let route = this.#routes.get(withPort);
    if (!route) {
      route = { isNamed: sources.knows(withPort), byPort: sources.portsOf(host.toLowerCase()) };
      this.#routes.set(withPort, route);
    }
    return route;
  }
}
