import * as v from 'valibot';
import { kind, type OptionsOf, type Schema } from '../../../base/src/door';
import { headerName, LANE_HEADER, TIMEOUT_HEADER } from '../../../core/src/door';

/** A request as it arrives, before any middleware or guard has seen it. */
export interface IncomingRequest {
  /** By their names in lower case. Over gRPC and TCP, these are its metadata. */
  readonly headers: Readonly<Record<string, string | string[] | undefined>>;
  /** Set over HTTP. */
  readonly method?: string;
  /** The path and query over HTTP, and the method's path over gRPC. */
  readonly url?: string;
}

/** Envoy's word for how long it will wait comes second, as we only read it. */
export const TIMEOUT_HEADERS = [TIMEOUT_HEADER, 'x-envoy-expected-rq-timeout-ms'] as const;

/** A plain copy would pass on an outsider's lane, or time that has been spent. */
const copiedHeader = v.pipe(
  headerName as Schema<string>,
  v.check((name) => name !== LANE_HEADER, 'a lane is passed on by "propagate.lane"'),
  v.check(
    (name) => !TIMEOUT_HEADERS.some((timeout) => timeout === name),
    'a time limit is passed on by "propagate.deadline"',
  ),
);

export const PROPAGATE_OPTIONS = {
  /** Are copied from the request that is being served to the calls that it makes. Default: none. */
  headers: kind.listOf(copiedHeader),
  /**
   * `true` believes the caller's lane header. An app that outsiders can reach gives a function that
   * names the lane, or leaves this out. Default false.
   */
  lane: kind.satisfying<boolean | ((request: IncomingRequest) => string | undefined)>(
    'true, false or a function of the request',
    (given) => typeof given === 'boolean' || typeof given === 'function',
  ),
  /**
   * Tells servers how long a call will wait, and ends the calls made for a request whose caller no
   * longer waits. `true` ends only safe calls that serve a safe request, and `'all'` any. Default false.
   */
  deadline: kind.satisfying<boolean | 'all'>(
    'true, false or "all"',
    (given) => typeof given === 'boolean' || given === 'all',
  ),
};

/** What passes from the request that is being served to the calls that it makes. */
export interface PropagateOptions extends OptionsOf<typeof PROPAGATE_OPTIONS> {}
