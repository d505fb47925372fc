import { Injectable, type OnApplicationShutdown, type OnModuleInit } from '@nestjs/common';
import type { Cancel } from '../../../base/src/door';
import type {
  LoadBalancer,
  LoadBalancerEvent,
  Server,
  ServerState,
  ServerStats,
} from '../../../core/src/door';
import {
  ClientFactory,
  ModuleConfig,
  describeEvent,
  type EventLine,
  EventStream,
} from '../../../nest/src/door';
import { type Slot, SLOT_MS, SLOTS, Track } from './track';

const KEPT_EVENTS = 200;

export interface PastEvent extends EventLine {
  readonly service: string;
  readonly ageMs: number;
}

/** Remembers the last minute of every server, and the latest events. It adds nothing to a call. */
@Injectable()
export class History implements OnModuleInit, OnApplicationShutdown {
  /** A track goes when the balancer forgets its server. */
  readonly #tracks = new WeakMap<ServerStats, Track>();
  /** Each service's total of failed calls at the last samples, oldest first. */
  readonly #failedCalls = new WeakMap<LoadBalancer, number[]>();
  /** The states that servers have left since the last sample. */
  readonly #changedFrom = new Map<string, ServerState>();
  /** Newest first. Only the line is kept, as an event may hold 10,000 servers. */
  readonly #events: (EventLine & { service: string; at: number })[] = [];
  #slot = 0;
  #cancel: Cancel | undefined;

  constructor(
    private readonly factory: ClientFactory,
    private readonly moduleConfig: ModuleConfig,
    stream: EventStream,
  ) {
    // Not in a hook, which would miss the services that are loaded eagerly.
    stream.events$.subscribe((event) => this.#note(event));
  }

  get events(): PastEvent[] {
    const now = this.moduleConfig.clock.now();
    return this.#events.map(({ at, ...event }) => ({ ...event, ageMs: now - at }));
  }

  /** Those of the last minute, up to this moment. */
  failedCallsOf(balancer: LoadBalancer): number {
    return balancer.failedCalls - (this.#failedCalls.get(balancer)?.[0] ?? 0);
  }

  requestsOf(balancer: LoadBalancer, server: Server): number {
    return this.#tracks.get(balancer.statsOf(server))?.requests ?? 0;
  }

  slotsOf(balancer: LoadBalancer, server: Server, state: ServerState): Slot[] {
    const track = this.#tracks.get(balancer.statsOf(server));
    return track?.slots(this.#changedFrom.get(keyOf(balancer.name, server)) ?? state) ?? [];
  }

  onModuleInit(): void {
    this.#scheduleSample();
  }

  onApplicationShutdown(): void {
    this.#cancel?.();
  }

  #scheduleSample(): void {
    this.#cancel = this.moduleConfig.clock.schedule(SLOT_MS, () => {
      this.#scheduleSample();
      for (const balancer of this.factory.balancers) this.#sample(balancer);
      this.#changedFrom.clear();
      this.#slot++;
    });
  }

  /** Reads the live stats, which is far cheaper than a snapshot. */
  #sample(balancer: LoadBalancer): void {
    const totals = this.#failedCalls.get(balancer) ?? [0];
    this.#failedCalls.set(balancer, [...totals, balancer.failedCalls].slice(-SLOTS));
    const changes = this.#changedFrom;
    for (const server of balancer.getAllServers()) {
      const stats = balancer.statsOf(server);
      const track = this.#tracks.get(stats) ?? new Track();
      const changedFrom = changes.size > 0 ? changes.get(keyOf(balancer.name, server)) : undefined;
      track.record(this.#slot, stats, changedFrom);
      this.#tracks.set(stats, track);
    }
  }

  #note(event: LoadBalancerEvent): void {
    const { service } = event;
    this.#events.unshift({ ...describeEvent(event), service, at: this.moduleConfig.clock.now() });
    this.#events.splice(KEPT_EVENTS);
    if (event.type !== 'server-state') return;
    const key = keyOf(service, event.server);
    if (!this.#changedFrom.has(key)) this.#changedFrom.set(key, event.previous);
  }
}

function keyOf(service: string, { id }: Server): string {
  return `${service} ${id}`;
}
