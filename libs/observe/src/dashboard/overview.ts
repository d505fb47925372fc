import { Injectable } from '@nestjs/common';
import type { LoadBalancer, Server, ServerSnapshot, ServiceSnapshot } from '../../../core/src/door';
import {
  ClientFactory,
  ModuleConfig,
  type RegistrationSnapshot,
  ServiceRegistration,
} from '../../../nest/src/door';
import { History, type PastEvent } from './history';
import type { Slot } from './track';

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
  readonly shown: readonly ServerView[];
  /** The servers that fit the search, but not the page. */
  readonly leftOut: number;
  readonly recentRequests: number;
  readonly recentFailedCalls: number;
}

export interface PageView {
  readonly search: string;
  readonly registration: RegistrationSnapshot | undefined;
  readonly services: readonly ServiceView[];
  /** The services that fit the search, but not the page. */
  readonly leftOut: number;
  /** The names of configured services that have not been called, and how many did not fit the page. */
  readonly unused: { readonly names: readonly string[]; readonly leftOut: number };
  readonly events: readonly PastEvent[];
}

interface Ranked {
  readonly sick: boolean;
  readonly requests: number;
}

interface FoundService extends Ranked {
  readonly balancer: LoadBalancer;
  readonly servers: readonly (Ranked & { readonly server: Server })[];
}

/** Chooses what the page shows: of all that fits the search, first the sick and then the busy. */
@Injectable()
export class Overview {
  constructor(
    private readonly factory: ClientFactory,
    private readonly registration: ServiceRegistration,
    private readonly history: History,
    private readonly module: ModuleConfig,
  ) {}

  find(typed: string): PageView {
    const search = typed.slice(0, MOST.searchLength).trim();
    const wanted = search.toLowerCase();
    const fits = (text = ''): boolean => text.toLowerCase().includes(wanted);
    const found = this.factory.balancers.flatMap((balancer) => this.#search(balancer, fits));
    const services = foremost(found, MOST.services);
    const room = Math.min(MOST.serversOfOne, Math.floor(MOST.servers / services.length));
    const inUse = new Set(this.factory.balancers.map(({ name }) => name));
    const unused = this.module.sources.names().filter((name) => !inUse.has(name) && fits(name));
    const names = unused.toSorted().slice(0, MOST.unused);
    return {
      search,
      unused: { names, leftOut: unused.length - names.length },
      registration: this.registration.snapshot(),
      services: services
        .map((service) => this.#view(service, room))
        .sort((a, b) => a.name.localeCompare(b.name)),
      leftOut: found.length - services.length,
      events: this.history.events
        .filter(({ service, text }) => fits(service) || fits(text))
        .slice(0, MOST.events),
    };
  }

  #search(balancer: LoadBalancer, fits: (text?: string) => boolean): FoundService[] {
    const reachable = new Set(balancer.getReachableServers());
    const all = balancer.getAllServers().map((server) => ({
      server,
      sick: !reachable.has(server),
      requests: this.history.requestsOf(balancer, server),
    }));
    const named = fits(balancer.name);
    const servers = named ? all : all.filter(({ server }) => fits(server.id) || fits(server.zone));
    if (!named && servers.length === 0) return [];
    const requests = all.reduce((sum, server) => sum + server.requests, 0);
    const sick = reachable.size < all.length || this.history.failedCallsOf(balancer) > 0;
    return [{ balancer, servers, requests, sick }];
  }

  #view({ balancer, servers, requests }: FoundService, room: number): ServiceView {
    const snapshot = balancer.snapshot();
    const byId = new Map(snapshot.servers.map((server) => [server.id, server]));
    const shown = foremost(servers, room).map(({ server, requests: own }): ServerView => {
      const present = byId.get(server.id)!;
      const slots = this.history.slotsOf(balancer, server, present.state);
      return { ...present, slots, share: own / (requests || 1) };
    });
    return {
      ...snapshot,
      shown,
      leftOut: servers.length - shown.length,
      recentRequests: requests,
      recentFailedCalls: this.history.failedCallsOf(balancer),
    };
  }
}

/** Keeps their order, so that rows do not jump about between two refreshes. */
function foremost<T extends Ranked>(items: readonly T[], count: number): T[] {
  const ranked = items.toSorted((a, b) => +b.sick - +a.sick || b.requests - a.requests);
  const kept = new Set(ranked.slice(0, count));
  return items.filter((item) => kept.has(item));
}
