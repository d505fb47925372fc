import type { ServerResponse } from 'node:http';
import type { AddressInfo, Server as Listener } from 'node:net';
import { Injectable } from '@nestjs/common';
import { HttpAdapterHost, ModulesContainer } from '@nestjs/core';
import {
  captureContext,
  LoadBalancerConfigError,
  MAX_DELAY_MS,
  messageOf,
  sleep,
  withTimeout,
} from '../../../base/src/door';
import { createServer, type RegistrationState, type Server } from '../../../core/src/door';
import {
  type Instance,
  RegistrationLoop,
  type WritableRegistry,
} from '../../../discovery/src/door';
import { UsedRegistries } from '../clients/used-registries';
import { EventStream } from '../events/event-stream';
import { ModuleConfig } from '../options/module-config';
import { REGISTER_OPTIONS, type RegisterOptions } from '../options/register-options';
import { ownAddress } from './own-address';
import { RpcListeners } from './rpc-listeners';

/** How this app's own registration stands. */
export interface RegistrationSnapshot {
  /** The name in `register.service`. */
  readonly service: string;
  /** The registry's description, without credentials. */
  readonly registry: string;
  /** Whether the record is in place. */
  readonly state: RegistrationState;
  /** Why it is not registered though it should be, or why an update has not been taken. */
  readonly reason?: string;
  /** `host:port`, once the app listens. */
  readonly address?: string;
}

/**
 * This app's own record in the registry. Inject it to step out of traffic, or to change the record.
 *
 * @example
 * registration.update({ weight: 0.5 });
 */
@Injectable()
export class ServiceRegistration {
  #state: RegistrationState = 'unregistered';
  #reason: string | undefined;
  #options: RegisterOptions | undefined;
  #instance: Instance | undefined;
  #loop: RegistrationLoop | undefined;
  #lastGood: Instance | undefined;
  #wanted = true;
  #everRegistered = false;
  #firstTry: Promise<void> = Promise.resolve();
  #leaving: Promise<unknown> = Promise.resolve();
  #draining: Promise<void> | undefined;
  #hasStarted = false;
  readonly #rpc: RpcListeners | undefined;
  /** A request may call `register`, and the heartbeats must not carry its context. */
  readonly #atStartUp = captureContext();

  /** @internal */
  constructor(
    private readonly moduleConfig: ModuleConfig,
    private readonly events: EventStream,
    private readonly registries: UsedRegistries,
    private readonly adapterHost: HttpAdapterHost,
    modules: ModulesContainer,
  ) {
    this.#options = moduleConfig.options.register;
    if (!this.#options) return;
    this.#rpc = new RpcListeners(modules, {
      listening: () => this.#onListening(),
      beforeClose: () => (this.#listener ? undefined : this.drain()),
    });
  }

  /** Whether the record is in place. It starts as `'unregistered'`. */
  get state(): RegistrationState {
    return this.#state;
  }

  /** What is announced, once the app listens. */
  get instance(): Instance | undefined {
    return this.#instance;
  }

  /** @internal */
  get isSwitchedOff(): boolean {
    return this.moduleConfig.options.isRegisterOff;
  }

  /** Steps back in. Resolves after the first try; `state` tells whether more are needed. */
  async register(): Promise<void> {
    if (!this.#optionsInForce()) return;
    this.#wanted = true;
    // The removal of an old record would take the new one with it.
    let awaited: Promise<unknown> | undefined;
    while (awaited !== this.#leaving) await (awaited = this.#leaving);
    this.#join();
    // The try ends by itself. The timer is only there to hold the process open until it does.
    await withTimeout(this.moduleConfig.clock, MAX_DELAY_MS, () => this.#firstTry, undefined, true);
  }

  /** Steps out while the app keeps serving. Rejects if the record has to be left to expire. */
  async deregister(): Promise<void> {
    if (!this.#optionsInForce()) return;
    try {
      await this.#leave();
    } finally {
      if (!this.#loop && !this.#draining) this.#enter('unregistered');
    }
  }

  /** Changes the record in place. If the registry refuses, that is logged and the last one stays. */
  update(changes: Partial<Pick<Server, 'weight' | 'metadata'>>): void {
    const options = this.#optionsInForce();
    if (!options) return;
    const { weight = options.weight, metadata = options.metadata } = changes;
    const instance = this.#instance;
    const checked = createServer({ host: 'host', port: 1, ...instance?.server, weight, metadata });
    const server = this.#withRpcPorts(checked);
    this.#options = { ...options, weight, metadata };
    if (!instance) return;
    this.#instance = { ...instance, server };
    this.#loop?.update(this.#instance);
  }

  /** @internal */
  snapshot(): RegistrationSnapshot | undefined {
    if (!this.#options) return undefined;
    return {
      service: this.#options.service,
      registry: this.moduleConfig.options.registry!.description,
      state: this.#state,
      reason: this.#reason,
      address: this.#instance?.server.id,
    };
  }

  /** @internal Registers once the app listens, or now if it has no server. */
  start(): void {
    if (!this.#options) return;
    this.#hasStarted = true;
    if (this.#isListening) this.#announce();
    else this.#listener?.once('listening', () => this.#onListening());
  }

  /** @internal Deregisters, then gives the callers time to notice. */
  drain(): Promise<void> {
    return (this.#draining ??= this.#drain());
  }

  get #listener(): Listener | undefined {
    return this.adapterHost?.httpAdapter?.getHttpServer();
  }

  /** A hybrid app goes by its HTTP server, as it may start its microservices late or never. */
  get #isListening(): boolean {
    return this.#listener?.listening ?? !this.#rpc?.arePending;
  }

  #onListening(): void {
    try {
      // A microservice that starts late adds its port to the record.
      if (this.#instance) this.update({});
      else if (this.#hasStarted && this.#isListening) this.#announce();
    } catch (error) {
      this.#enter('unregistered', messageOf(error));
    }
  }

  /** Where `register.port` is not the port that the app listens on, the others are mapped too. */
  #withRpcPorts(server: Server): Server {
    const bound = (this.#listener ?? this.#rpc?.first)?.address() as AddressInfo | undefined;
    if (server.port !== bound?.port) return server;
    const ports = Object.entries(this.#rpc!.ports).filter(
      ([, port]) => Number(port) !== server.port,
    );
    return createServer({
      ...server,
      metadata: { ...Object.fromEntries(ports), ...server.metadata },
    });
  }

  #announce(): void {
    const options = this.#options!;
    const { zone = this.moduleConfig.sources.zone, weight, metadata } = options;
    const address = ownAddress(options, this.#listener ?? this.#rpc?.first);
    const server = this.#withRpcPorts(createServer({ ...address, zone, weight, metadata }));
    const service = options.serviceId ?? options.service.toLowerCase();
    this.#instance = {
      service,
      id: options.id ?? `${service}-${server.host}-${server.port}`,
      server,
      ...(options.vipAddress && { vipAddress: options.vipAddress }),
    };
    this.#join();
  }

  #join(): void {
    const instance = this.#instance;
    if (!instance || !this.#wanted || this.#loop || this.#draining) return;
    const { clock, random, options } = this.moduleConfig;
    const registry = this.registries.use(options.registry as WritableRegistry);
    this.#enter('registering');
    const loop = new RegistrationLoop(registry, instance, { clock, random }, (listed, reason) => {
      this.#everRegistered ||= listed;
      this.#enter(listed ? 'registered' : 'registering', reason);
    });
    loop.lastGood = this.#lastGood;
    this.#loop = loop;
    this.#firstTry = this.#atStartUp(() => loop.start());
  }

  async #leave(): Promise<void> {
    const stopping = this.#loop?.stop();
    this.#lastGood = this.#loop?.lastGood ?? this.#lastGood;
    this.#wanted = false;
    this.#loop = undefined;
    this.#leaving = Promise.allSettled([this.#leaving, stopping]);
    await this.#leaving;
    await stopping;
  }

  async #drain(): Promise<void> {
    if (!this.#instance) return;
    const { service, drainMs = REGISTER_OPTIONS.drainMs.byDefault } = this.#options!;
    this.#enter('draining');
    // A caller that is cut off from the registry goes on calling. Its kept-alive connection would
    // hold the server open, or be reset under a POST; a refused one is retried whatever the method.
    this.#listener?.prependListener('request', (_: unknown, response: ServerResponse) => {
      response.shouldKeepAlive = false;
    });
    await this.#leave().catch((error: unknown) => {
      this.events.warn(service, `this app's record is left to expire: ${messageOf(error)}`);
    });
    if (this.#everRegistered && drainMs > 0)
      await sleep(this.moduleConfig.clock, drainMs, undefined, true);
    this.#enter('unregistered');
  }

  /** An outage is one event, however its errors are worded from try to try. */
  #enter(state: RegistrationState, reason?: string): void {
    const isNews = state !== this.#state || !reason !== !this.#reason;
    this.#state = state;
    this.#reason = reason;
    if (!isNews) return;
    const { service, address } = this.snapshot()!;
    this.events.emit({ type: 'registration', service, state, reason, address });
  }

  /** Unset under `ribbon.register=false`, where code that expects to be registered must still run. */
  #optionsInForce(): RegisterOptions | undefined {
    if (this.#options || this.isSwitchedOff) return this.#options;
    throw new LoadBalancerConfigError('register', 'is not set in LoadBalancerModule.forRoot()');
  }
}
