import { Injectable } from '@nestjs/common';
import type { LoadBalancer, ServerSnapshot, ServiceSnapshot } from '../../../core/src/door';
import {
  ClientFactory,
  ModuleConfig,
  type RegistrationSnapshot,
  ServiceRegistration,
} from '../../../nest/src/door';
import { EventLog, type PastEvent } from './event-log';
import { History } from './history';
import { lanesOf, type LaneView } from './lanes';
import type { Attempts, Slot } from './server-track';
import type { RecentCalls } from './service-track';
import { isFaulty, standingOf } from './standing';
import { summarise, type Summary } from './summary';
import { rankOf, registrationTrouble, type Trouble, troublesOf } from './troubles';

/** What one page holds at most. The search reaches the rest. */
const MOST = {
  services: 30,
  servers: 300,
  serversOfOne: 100,
  events: 50,
  unused: 50,
  searchLength: 300,
};

export interface ServerView extends ServerSnapshot {
  /** Of its service's attempts in the last minute, from 0 to 1. */
  readonly share: number;
  readonly slots: readonly Slot[];
}

export interface ServiceView extends ServiceSnapshot {
  readonly troubles: readonly Trouble[];
  readonly shown: readonly ServerView[];
  /** The servers that fit the search, but not the page. */
  readonly leftOut: number;
  readonly byLane: readonly LaneView[];
  readonly recentRequests: number;
  readonly recent: RecentCalls;
}

export interface PageView {
  readonly search: string;
  readonly summary: Summary;
  readonly registration: RegistrationSnapshot | undefined;
  readonly services: readonly ServiceView[];
  /** The services that fit the search, but not the page. */
  readonly leftOut: number;
  /** The names of configured services that have not been called, and how many did not fit the page. */
  readonly unused: { readonly names: readonly string[]; readonly leftOut: number };
  readonly events: readonly PastEvent[];
}

interface Ranked {
  /** 0 if nothing is wrong with it. */
  readonly severity: number;
  readonly requests: number;
}

interface RankedServer extends Ranked, Attempts {
  readonly server: ServerSnapshot;
}

interface RankedService extends Ranked, Pick<ServiceView, 'troubles' | 'recent'> {
  readonly balancer: LoadBalancer;
  readonly snapshot: ServiceSnapshot;
  readonly servers: readonly RankedServer[];
}

/** Chooses what the page shows: of all that fits the search, first what is wrong and then the busy. */
@Injectable()
export class Overview {
  constructor(
    private readonly factory: ClientFactory,
    private readonly registration: ServiceRegistration,
    private readonly history: History,
    private readonly log: EventLog,
    private readonly module: ModuleConfig,
  ) {}

  find(typed: string): PageView {
    const search = typed.slice(0, MOST.searchLength).trim();
    const wanted = search.toLowerCase();
    const fits = (...texts: (string | undefined)[]): boolean =>
      texts.some((text) => text?.toLowerCase().includes(wanted));
    const fitting = ({ snapshot, servers }: RankedService): readonly RankedServer[] =>
      servers.filter(({ server }) => fits(snapshot.name, server.id, server.zone, server.lane));

    const all = this.factory.balancers
      .toSorted((a, b) => a.name.localeCompare(b.name))
      .map((balancer) => this.#rank(balancer));
    const found = all.filter((it) => fits(it.snapshot.name) || fitting(it).length > 0);
    const services = foremost(found, MOST.services);
    const room = Math.min(MOST.serversOfOne, Math.floor(MOST.servers / services.length));
    const registration = this.registration.snapshot();
    const { registrationTroubleMs, events } = this.log;
    return {
      search,
      summary: summarise(
        all,
        registration && registrationTrouble(registration, registrationTroubleMs),
      ),
      registration,
      services: services.map((service) => this.#view(service, fitting(service), room)),
      leftOut: found.length - services.length,
      unused: this.#unused(fits),
      events: events.filter(({ service, text }) => fits(service, text)).slice(0, MOST.events),
    };
  }

  #unused(fits: (name: string) => boolean): PageView['unused'] {
    const inUse = new Set(this.factory.balancers.map(({ name }) => name));
    const unused = this.module.sources.names().filter((name) => !inUse.has(name) && fits(name));
    const names = unused.toSorted().slice(0, MOST.unused);
    return { names, leftOut: unused.length - names.length };
  }

  #rank(balancer: LoadBalancer): RankedService {
    const snapshot = balancer.snapshot();
    const listed = balancer.getAllServers();
    const servers = snapshot.servers.map((server, at) => ({
      server,
      severity: severityOf(server),
      ...this.history.attemptsOf(balancer, listed[at]!),
    }));
    const recent = this.history.callsOf(balancer);
    const troubles = troublesOf(snapshot, recent);
    const severity = rankOf(troubles[0]?.level) || Number(snapshot.listError !== undefined);
    const requests = servers.reduce((sum, server) => sum + server.requests, 0);
    return { balancer, snapshot, servers, recent, troubles, severity, requests };
  }

  #view(service: RankedService, found: readonly RankedServer[], room: number): ServiceView {
    const { balancer, snapshot, servers, requests, troubles, recent } = service;
    const shown = foremost(found, room).map(({ server, requests: own }): ServerView => {
      const slots = this.history.slotsOf(balancer, server, server.state);
      return { ...server, slots, share: own / (requests || 1) };
    });
    return {
      ...snapshot,
      // Its class is `ZoneAvoidanceRule`, but whoever names that gets another behaviour.
      rule: this.factory.hasDefaultRule(balancer) ? 'The default rule' : snapshot.rule,
      troubles,
      shown,
      leftOut: found.length - shown.length,
      byLane: lanesOf(snapshot, servers),
      recentRequests: requests,
      recent,
    };
  }
}

function severityOf(server: ServerSnapshot): number {
  const standing = standingOf(server);
  return Number(standing !== 'up') + Number(isFaulty(standing));
}

/** Worst first. Equals keep their order, so that they do not jump about between two refreshes. */
function foremost<T extends Ranked>(items: readonly T[], count: number): T[] {
  const worstFirst = (a: T, b: T): number => b.severity - a.severity;
  const ranked = items.toSorted((a, b) => worstFirst(a, b) || b.requests - a.requests);
  const kept = new Set(ranked.slice(0, count));
  return items.filter((item) => kept.has(item)).sort(worstFirst);
}
