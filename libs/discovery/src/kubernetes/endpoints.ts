import { type Fields, fieldsOf } from '../records';

export type EndpointState = 'ready' | 'terminating' | 'resting';

export interface PodRef {
  readonly name: unknown;
  /** The name stands in for it in a slice that was written by hand. */
  readonly uid: unknown;
}

/** Unset for an endpoint that is no pod. */
export function podRefOf({ targetRef }: Fields): PodRef | undefined {
  const { kind, name, uid } = fieldsOf(targetRef);
  return (kind ?? 'Pod') === 'Pod' && name ? { name, uid: uid ?? name } : undefined;
}

/** With `publishNotReadyAddresses` even a terminating pod is called ready. Unset means true. */
export function stateOf({ conditions }: Fields): EndpointState {
  const { ready, serving, terminating } = fieldsOf(conditions);
  if (terminating === true) return serving === false ? 'resting' : 'terminating';
  return ready === false ? 'resting' : 'ready';
}
