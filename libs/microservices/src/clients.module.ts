import { randomUUID } from 'node:crypto';
import {
  type DynamicModule,
  type FactoryProvider,
  Module,
  type ModuleMetadata,
  type Provider,
  type Type,
} from '@nestjs/common';
import { LoadBalancerConfigError, quote } from '../../base/src/door';
import { LoadBalancedClientFactory } from './client-factory';
import type { CustomClientOptions, LoadBalancedClientOptions } from './client-options';

/** What `useClass` and `useExisting` of `registerAsync` name. */
export interface LoadBalancedClientOptionsFactory {
  /** Is called once, at start-up. */
  createClientOptions(): LoadBalancedClientOptions | Promise<LoadBalancedClientOptions>;
}

/** One client of `registerAsync`. It needs one of `useFactory`, `useClass` and `useExisting`. */
export interface LoadBalancedClientAsyncOptions extends Named {
  /** The modules that export what is injected. Default: none. */
  readonly imports?: ModuleMetadata['imports'];
  /** Gives the client's options. Default: none. */
  readonly useFactory?: FactoryProvider<LoadBalancedClientOptions>['useFactory'];
  /** The arguments of `useFactory`. Default: none. */
  readonly inject?: FactoryProvider['inject'];
  /** A class that is built here, and asked for the options. Default: none. */
  readonly useClass?: Type<LoadBalancedClientOptionsFactory>;
  /** A provider of an imported module that is asked for the options. Default: none. */
  readonly useExisting?: Type<LoadBalancedClientOptionsFactory>;
  /** More providers for this module, which it also exports. Default: none. */
  readonly extraProviders?: readonly Provider[];
}

/** A list of clients, alone or with `isGlobal`. */
type Clients<T> = readonly T[] | ClientList<T>;

interface ClientList<T> {
  /** Required. */
  readonly clients: readonly T[];
  /** Whether every module can inject them without an import. Default false. */
  readonly isGlobal?: boolean;
}

interface Named {
  /** The token to inject it by. Required. */
  readonly name: string | symbol;
}

/**
 * Nest's `ClientsModule` for TCP and gRPC, with a service's name in place of an address.
 * @example
 * LoadBalancedClientsModule.register([{ name: 'USERS', service: 'users', transport: Transport.TCP }])
 */
@Module({ providers: [LoadBalancedClientFactory], exports: [LoadBalancedClientFactory] })
export class LoadBalancedClientsModule {
  /** Provides each client under its `name`. */
  static register(
    options: Clients<(LoadBalancedClientOptions | CustomClientOptions) & Named>,
  ): DynamicModule {
    const { clients, isGlobal } = unpack(options);
    return LoadBalancedClientsModule.registerAsync({
      clients: clients.map(({ name, ...client }) => ({
        name,
        useFactory: () => client as LoadBalancedClientOptions,
      })),
      isGlobal,
    });
  }

  /** Like `register`, for options that come from other providers. */
  static registerAsync(options: Clients<LoadBalancedClientAsyncOptions>): DynamicModule {
    const { clients, isGlobal } = unpack(options);
    return {
      module: LoadBalancedClientsModule,
      global: isGlobal,
      imports: clients.flatMap(({ imports = [] }) => imports),
      providers: clients.flatMap(providersOf),
      // Nest exports these too, and apps inject them.
      exports: clients.flatMap((client) => [client.name, ...helpersOf(client)]),
    };
  }
}

function unpack<T>(options: Clients<T>): ClientList<T> {
  const given = Array.isArray(options) ? { clients: options } : Object(options);
  if (Array.isArray(given.clients)) return given;
  throw new LoadBalancerConfigError(
    'LoadBalancedClientsModule',
    `expected a list of clients, or { clients, isGlobal }, got ${quote(options)}`,
  );
}

function providersOf(client: LoadBalancedClientAsyncOptions, index: number): Provider[] {
  const { name } = client;
  if (!name) throw new LoadBalancerConfigError(`clients.${index}.name`, 'is required');
  // Nest 10 tells dynamic modules apart by their text, in which all our factories look alike.
  const optionsToken = `LoadBalancedClientOptions ${randomUUID()}`;
  return [
    ...helpersOf(client),
    { provide: optionsToken, ...optionsSource(client) },
    {
      provide: name,
      inject: [LoadBalancedClientFactory, optionsToken],
      useFactory: (factory: LoadBalancedClientFactory, options: unknown) =>
        factory.createNamed(String(name), options),
    },
  ];
}

function helpersOf({ extraProviders = [], useClass }: LoadBalancedClientAsyncOptions): Provider[] {
  return useClass ? [...extraProviders, useClass] : [...extraProviders];
}

function optionsSource(client: LoadBalancedClientAsyncOptions): Omit<FactoryProvider, 'provide'> {
  const { name, useFactory, inject, useClass, useExisting = useClass } = client;
  if (useFactory) return { useFactory, inject };
  if (!useExisting)
    throw new LoadBalancerConfigError(String(name), 'needs useFactory, useClass or useExisting');
  return {
    inject: [useExisting],
    useFactory: (source: LoadBalancedClientOptionsFactory) => source.createClientOptions(),
  };
}
