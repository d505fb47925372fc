import { Injectable } from '@nestjs/common';
import type { LoadBalancer, Server, ServerSnapshot, ServiceSnapshot } from '../../../core/src/door';
import {
  ClientFactory,
  type RegistrationSnapshot,
  ServiceRegistration,
} from '../../../nest/src/door';
import { History, type PastEvent } from './history';
import type { Slot } from './track';

/** What one page holds at most. The search reaches the rest. */
const MOST = { services: 30, servers: 300, serversOfOne: 100, events: 50, searchLength: 300 };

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
}

export interface PageView {
  readonly search: string;
  readonly registration: RegistrationSnapshot | undefined;
  readonly services: readonly ServiceView[];
  /** The services that fit the search, but not the page. */
  readonly leftOut: number;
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
  ) {}

  find(typed: string): PageView {
    const search = typed.slice(0, MOST.searchLength).trim();
    const wanted = search.toLowerCase();
    const fits = (text = ''): boolean => text.toLowerCase().includes(wanted);
    const found = this.factory.balancers.flatMap((balancer) => this.#search(balancer, fits));
    const services = foremost(found, MOST.services);
    const room = Math.min(MOST.serversOfOne, Math.floor(MOST.servers / services.length));
    return {
      search,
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
    return [{ balancer, servers, requests, sick: reachable.size < all.length }];
  }

  #view({ balancer, servers, requests }: FoundService, room: number): ServiceView {
    const snapshot = balancer.snapshot();
    const byId = new Map(snapshot.servers.map((server) => [server.id, server]));
    const shown = foremost(servers, room).map(({ server, requests: own }): ServerView => {
      const present = byId.get(server.id)!;
      const slots = this.history.slotsOf(balancer, server, present.state);
      return { ...present, slots, share: own / (requests || 1) };
    });
    return { ...snapshot, shown, leftOut: servers.length - shown.length, recentRequests: requests };
  }
}

/** Keeps their order, so that rows do not jump about between two refreshes. */
function foremost<T extends Ranked>(items: readonly T[], count: number): T[] {
  const ranked = items.toSorted((a, b) => +b.sick - +a.sick || b.requests - a.requests);
  const kept = new Set(ranked.slice(0, count));
  return items.filter((item) => kept.has(item));
}
