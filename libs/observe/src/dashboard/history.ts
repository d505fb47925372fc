import { Injectable, type OnApplicationShutdown, type OnModuleInit } from '@nestjs/common';
import type { Cancel } from '../../../base/src/door';
import type {
  LoadBalancer,
  LoadBalancerEvent,
  Server,
  ServerState,
  ServerStats,
} from '../../../core/src/door';
import { ClientFactory, EventStream, ModuleConfig } from '../../../nest/src/door';
import { EventLog } from './event-log';
import { type Attempts, ServerTrack, type Slot, SLOT_MS } from './server-track';
import { type RecentCalls, ServiceTrack } from './service-track';
import { causeOf, LEAST_SILENCE_MS, standingOf } from './standing';

/** Remembers the last minute of every service and server. It adds nothing to a call that succeeds. */
@Injectable()
export class History implements OnModuleInit, OnApplicationShutdown {
  /** A track goes when the balancer forgets its server. */
  readonly #servers = new WeakMap<ServerStats, ServerTrack>();
  readonly #services = new WeakMap<LoadBalancer, ServiceTrack>();
  /** The states that servers have left since the last sample. */
  readonly #changedFrom = new Map<string, ServerState>();
  #slot = 0;
  #cancel: Cancel | undefined;

  constructor(
    private readonly factory: ClientFactory,
    private readonly moduleConfig: ModuleConfig,
    private readonly log: EventLog,
    stream: EventStream,
  ) {
    stream.events$.subscribe((event) => this.#note(event));
    stream.failedCalls$.subscribe(({ balancer, call }) =>
      this.#trackOf(balancer).noteFailure(call, balancer.counts, this.#now),
    );
  }

  /** Those of the last minute, up to this moment. */
  callsOf(balancer: LoadBalancer): RecentCalls {
    return this.#trackOf(balancer).recent(balancer.counts, this.#now);
  }

  attemptsOf(balancer: LoadBalancer, server: Server): Attempts {
    return this.#servers.get(balancer.statsOf(server))?.attempts ?? { requests: 0, failures: 0 };
  }

  slotsOf(balancer: LoadBalancer, server: Server, state: ServerState): Slot[] {
    const track = this.#servers.get(balancer.statsOf(server));
    return track?.slots(this.#changedFrom.get(keyOf(balancer.name, server)) ?? state) ?? [];
  }

  onModuleInit(): void {
    this.#scheduleSample();
  }

  onApplicationShutdown(): void {
    this.#cancel?.();
  }

  get #now(): number {
    return this.moduleConfig.clock.now();
  }

  #trackOf(balancer: LoadBalancer): ServiceTrack {
    if (!this.#services.has(balancer)) this.#services.set(balancer, new ServiceTrack());
    return this.#services.get(balancer)!;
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
    const { name } = balancer;
    this.#trackOf(balancer).beginSlot(balancer.counts, this.#now);
    const suspects = new Map(balancer.suspects(LEAST_SILENCE_MS).map((it) => [it.id, it]));
    const changes = this.#changedFrom;
    for (const server of balancer.getAllServers()) {
      const stats = balancer.statsOf(server);
      const track = this.#servers.get(stats) ?? new ServerTrack();
      const changedFrom = changes.size > 0 ? changes.get(keyOf(name, server)) : undefined;
      const suspect = suspects.get(server.id);
      const whileUp = suspect ? standingOf(suspect) : 'up';
      // A change of state has had an event of its own.
      if (whileUp !== track.whileUp && (whileUp !== 'up' || !changedFrom))
        this.log.noteStanding(name, server.id, whileUp, suspect ? causeOf(suspect).reason : '');
      track.record(this.#slot, stats, changedFrom, whileUp);
      this.#servers.set(stats, track);
    }
  }

  #note(event: LoadBalancerEvent): void {
    if (event.type !== 'server-state') return;
    const key = keyOf(event.service, event.server);
    if (!this.#changedFrom.has(key)) this.#changedFrom.set(key, event.previous);
  }
}

function keyOf(service: string, { id }: Server): string {
  return `${service} ${id}`;
}
