import type { Server } from '../servers/server';

/**
 * - `answered`: the server replied, with any status.
 * - `unsent`: the request provably never left.
 * - `dropped`: the connection broke. The request may have been processed.
 * - `failed`: any other fault of the server, such as a timeout. It may have been processed too.
 * - `outrun`: a copy of the call had ended first.
 * - `abandoned`: no fault of the server: the caller cancelled it or made a mistake, or a host that
 *   the server redirected to failed.
 */
export type AttemptOutcome = 'answered' | 'unsent' | 'dropped' | 'failed' | 'outrun' | 'abandoned';

/** What became of one try on one server. */
export interface AttemptReport {
  /** Where it went. Secrets in its metadata are hidden. */
  readonly server: Server;
  /** How far it got. */
  readonly outcome: AttemptOutcome;
  /** The answer's HTTP status, or the one that it counted as. */
  readonly status?: number;
  /** Its error's code, such as `ECONNREFUSED`, or gRPC's `UNAVAILABLE`. */
  readonly code?: string;
  /** How long it took. For a stream, until its headers. */
  readonly ms: number;
  /** Whether it was a copy, sent while an earlier attempt was still running. */
  readonly hedge: boolean;
  /** The lane of its server. Set only with `lanes`. */
  readonly lane?: string;
}

/** A report in the making. It outlives its call, so it holds on to nothing of that. */
export class AttemptRecord implements AttemptReport {
  outcome: AttemptOutcome = 'abandoned';
  status: number | undefined;
  code: string | undefined;
  ms = 0;
  onEnd: (() => void) | undefined;

  /** `number` is 1 for a call's first attempt. */
  constructor(
    readonly server: Server,
    readonly number: number,
    readonly hedge: boolean,
    readonly lane?: string,
  ) {}

  end(
    outcome: AttemptOutcome,
    status: number | undefined,
    code: string | undefined,
    ms: number,
  ): void {
    this.outcome = outcome;
    this.status = status;
    this.code = code;
    this.ms = ms;
    this.onEnd?.();
    this.onEnd = undefined;
  }
}
