import { type Caused, messageOf } from '../../../base/src/door';

/** A service has no server to call. The message says why, and what to do about it. */
export class NoServersAvailableError extends Error {
  override readonly name = 'NoServersAvailableError';
  readonly code = 'ERR_NO_SERVERS';

  constructor(
    readonly service: string,
    reason: string,
    options?: Caused,
  ) {
    super(`No servers available for "${service}": ${reason}`, options);
  }
}

/** A rule, filter, ping, list, updater or listener threw, or returned what its contract forbids. */
export class LoadBalancerPartError extends Error {
  override readonly name = 'LoadBalancerPartError';
  readonly code = 'ERR_LOAD_BALANCER_PART';

  constructor(
    readonly service: string,
    readonly part: string,
    cause: unknown,
  ) {
    super(`The ${part} of "${service}" failed: ${messageOf(cause)}`, { cause });
  }
}

/** A call has passed its `deadlineMs`. */
export class DeadlineExceededError extends Error {
  override readonly name = 'DeadlineExceededError';
  readonly code = 'ERR_DEADLINE_EXCEEDED';

  constructor(
    readonly service: string,
    readonly deadlineMs: number,
  ) {
    super(`The call to "${service}" passed its deadline of ${deadlineMs} ms`);
  }
}
