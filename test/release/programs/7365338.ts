// Code that leans on what this release added to the types that 12bfc1e.ts uses. It is only compiled.
import type {
  ClientConfig,
  LoadBalancerOptions,
  RequestTransformer,
  ServiceSnapshot,
} from 'nestjs-ribbon';

export const marksRetries: RequestTransformer = {
  transformRequest(request, _server, _service, attempt) {
    if (attempt > 1) request.headers.set('x-attempt', attempt);
  },
};

export class Logged implements RequestTransformer {
  constructor(private readonly inner: RequestTransformer) {}

  transformRequest(...given: Parameters<RequestTransformer['transformRequest']>) {
    const [request, server, service, attempt] = given;
    return this.inner.transformRequest(request, server, service, attempt);
  }
}

export const byText = (url: string, register: boolean): LoadBalancerOptions[] => [
  { registry: url, register, springCloud: true },
  { registry: 'etcd://127.0.0.1', register: true, clients: { users: { registry: url } } },
];

export function summary({ registry, register }: LoadBalancerOptions): (string | undefined)[] {
  return [
    typeof registry === 'string' ? registry.toLowerCase() : registry?.description,
    register === true || !register ? undefined : register.service,
  ];
}

export const heldShare = ({ counts }: ServiceSnapshot): number => counts.held / counts.calls;

export const firstWaitMs = ({ retry }: ClientConfig): number =>
  retry && retry.backoff ? retry.backoff.baseMs : 0;
