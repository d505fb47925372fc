// Code that uses the types from the other side than the docs do: it calls what programs mostly
// implement, reads what they mostly write, and builds what they mostly read. It is only compiled.
import type { InternalAxiosRequestConfig } from 'axios';
import type {
  ClientOptions,
  LoadBalancerClient,
  LoadBalancerOptions,
  RequestTransformer,
  Server,
  ServiceSnapshot,
} from 'nestjs-ribbon';

export const logged = (inner: RequestTransformer): RequestTransformer => ({
  transformRequest: (request, server, service) => inner.transformRequest(request, server, service),
});

export const forwarded = (inner: RequestTransformer): RequestTransformer => ({
  transformRequest: (...given) => inner.transformRequest(...given),
});

export function apply(to: RequestTransformer, request: InternalAxiosRequestConfig, server: Server) {
  return to.transformRequest(request, server, 'users');
}

export async function shutDown(options: LoadBalancerOptions, users: ClientOptions) {
  await options.registry?.close?.();
  if (users.registry) await users.registry.close?.();
}

export function summary({ register, registry }: LoadBalancerOptions): string[] {
  const service: string | undefined = register?.service;
  const port: number | undefined = register?.port;
  if (!register || !registry) return [`${service}:${port}`];
  return [register.service.toUpperCase(), registry.description];
}

export const inline: LoadBalancerOptions = {
  registry: {
    description: 'ours',
    getServers: async (service, { signal }) => (signal.aborted ? [] : [service.toLowerCase()]),
  },
  register: { service: 'orders' },
};

const users: ServiceSnapshot = {
  name: 'users',
  rule: 'RoundRobinRule',
  source: 'listOfServers',
  counts: { calls: 1, picks: 1, retries: 0, hedges: 0, denied: 0 },
  servers: [],
};

export const stub: Pick<LoadBalancerClient, 'snapshot'> = {
  snapshot: () => ({ services: [users] }),
};
