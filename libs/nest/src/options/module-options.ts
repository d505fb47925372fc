import type { HttpService } from '@nestjs/axios';
import type { Provider } from '@nestjs/common';
import type { Clock, Random } from '../../../base/src/door';
import type { ClientSettings, PartProvider, PropertySource } from '../../../config/src/door';
import type { Metadata } from '../../../core/src/door';
import type { Registry } from '../../../discovery/src/door';
import type { RequestTransformer, Transport } from '../../../http/src/door';

export interface ClientOptions extends ClientSettings {
  readonly registry?: Registry | false;
  readonly providers?: readonly Provider[];
}

export type ClientsOptions = Readonly<Record<string, ClientOptions>>;

/** Applied once to each marked client. */
export interface HttpServiceCustomizer {
  customize(http: HttpService): void;
}

export interface RegisterOptions {
  readonly service: string;
  /** The exact name to register under. Default: `service` in lower case. */
  readonly serviceId?: string;
  /** Default: made of service, host and port. */
  readonly id?: string;
  /** Default: the address the app listens on, or this machine's first outward one. */
  readonly host?: string;
  /** Default: the port the app listens on. */
  readonly port?: number;
  /** Default: whether the app listens with TLS. */
  readonly secure?: boolean;
  /** Default: the module's `zone`. */
  readonly zone?: string;
  readonly weight?: number;
  readonly metadata?: Metadata;
  /** How long the app keeps serving after it has deregistered. Default 1000. */
  readonly drainMs?: number;
}

export interface LoadBalancerOptions {
  /** By service name. */
  readonly clients?: ClientsOptions;
  /** For every service. */
  readonly defaults?: ClientOptions;
  /** File paths and plain objects with Ribbon-style keys. A later one wins. */
  readonly properties?: readonly PropertySource[];
  /** Applies changes to the files in `properties` while the app runs. */
  readonly watchProperties?: boolean;
  /** Names for the app's own parts, which options and properties can then use. */
  readonly parts?: Readonly<Record<string, PartProvider>>;
  /** Where services without `listOfServers` are looked up. */
  readonly registry?: Registry;
  /** Announces this app in `registry`. */
  readonly register?: RegisterOptions;
  /** The caller's own zone. Default: that of `register`, else that of `registry`. */
  readonly zone?: string;
  /** Builds these clients at start-up, or all configured ones, instead of on first use. */
  readonly eagerLoad?: boolean | readonly string[];
  /** Hosts that a marked client calls directly: `host`, `host:port` or `*.domain`. */
  readonly passthrough?: readonly string[];
  readonly customizers?: readonly HttpServiceCustomizer[];
  readonly transformers?: readonly RequestTransformer[];
  /** Default: the client's own axios adapter. */
  readonly transport?: Transport;
  /** For tests. */
  readonly clock?: Clock;
  /** For tests. */
  readonly random?: Random;
}

export interface LoadBalancerOptionsFactory {
  createLoadBalancerOptions(): LoadBalancerOptions | Promise<LoadBalancerOptions>;
}
