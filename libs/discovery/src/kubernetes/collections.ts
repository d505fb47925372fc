import { type Fields, fieldsOf } from '../records';
import type { ServiceName } from './service-name';

/** Some objects of one namespace, which the API lists and watches. */
export interface Collection {
  /** For messages: "EndpointSlices". */
  readonly title: string;
  /** Empty for the core group. */
  readonly apiGroup: string;
  readonly resource: string;
  /** Unset for the app's own. */
  readonly namespace?: string;
  readonly labelSelector: string;
  /** The server then leaves out each object's `spec` and `status`. */
  readonly isMetadataOnly?: boolean;
  /** Gives what is worth keeping of an object. Default: all of it. */
  readonly trim?: (object: Fields) => Fields;
}

export function slicesOf({ name, namespace }: ServiceName): Collection {
  return {
    title: 'EndpointSlices',
    apiGroup: 'discovery.k8s.io',
    resource: 'endpointslices',
    namespace,
    labelSelector: `kubernetes.io/service-name=${name}`,
  };
}

/** The pods that a Service's selector fits. Each keeps only its name, its uid and its labels. */
export function podsOf({ namespace }: ServiceName, labelSelector: string): Collection {
  const trim = (pod: Fields): Fields => {
    const { name, uid, labels } = fieldsOf(pod.metadata);
    return { metadata: { name, uid, labels } };
  };
  const pods = { title: 'pods', apiGroup: '', resource: 'pods' };
  return { ...pods, namespace, labelSelector, isMetadataOnly: true, trim };
}

export function nameOf(object: Fields): unknown {
  return fieldsOf(object.metadata).name;
}
