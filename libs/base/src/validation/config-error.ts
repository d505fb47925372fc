export interface Caused {
  /** What went wrong underneath. */
  cause?: unknown;
}

/** An option is wrong. `path` names it, as in `clients.users.retry.nextServer`. */
export class LoadBalancerConfigError extends Error {
  override readonly name = 'LoadBalancerConfigError';
  /** For a check without `instanceof`. */
  readonly code = 'ERR_LOAD_BALANCER_CONFIG';

  constructor(
    readonly path: string,
    readonly problem: string,
    options?: Caused,
  ) {
    super(`${path}: ${problem}`, options);
  }
}
