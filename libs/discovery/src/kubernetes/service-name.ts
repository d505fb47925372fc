import { parseServiceName } from '../../../core/src/door';
import { DNS_LABEL } from './kubernetes-options';

export interface ServiceName {
  readonly name: string;
  /** Unset for the app's own. */
  readonly namespace?: string;
  /** The host name of one pod of the Service. */
  readonly pod?: string;
}

/** A StatefulSet numbers its pods. Without this sign, `api.example.com` would be taken for one. */
const NUMBERED = /-\d+$/;

/**
 * What a name may mean, as the cluster's DNS reads it: up to `users.billing.svc.cluster.local`, with
 * or without a pod's name in front. `db-0.users` has two meanings, of which the pod comes first.
 */
export function meaningsOf(service: string): ServiceName[] {
  const labels = parseServiceName(service).host.toLowerCase().split('.');
  const suffixAt = labels.indexOf('svc', 2);
  const own = suffixAt < 0 ? labels : labels.slice(0, suffixAt);
  if (own.length > 3 || !own.every((label) => DNS_LABEL.test(label))) return [];

  const [first = '', second, third] = own;
  if (!second) return [{ name: first }];
  const pod = { pod: first, name: second, namespace: third };
  if (third) return suffixAt >= 0 || NUMBERED.test(first) ? [pod] : [];
  const inNamespace = { name: first, namespace: second };
  return suffixAt < 0 && NUMBERED.test(first) ? [pod, inNamespace] : [inNamespace];
}
