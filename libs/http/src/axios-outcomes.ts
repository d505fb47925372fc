import { Readable } from 'node:stream';
import {
  cancellation,
  classifySocketError,
  isTimeout,
  type OpenBody,
  type Outcome,
  type OutcomeKind,
  rejection,
} from '../../core/src/door';
import type { AxiosError, AxiosRequest, AxiosResponse } from './axios-types';
import { isCancelled, reasonOf } from './cancellation';
import type { Hop } from './hops/hop';
import { isReadOnce } from './hops/upload';
import type { Followed } from './redirects/redirects';

/** axios gives a cut body the same code as a 5xx answer, and a `response` too. */
export const CUT_BODY = 'stream has been aborted';

/** A cancellation or a body above its limit. They may end a socket that is still connecting. */
const CALLERS_OWN = /^ERR_(CANCELED|BAD_REQUEST|FR_MAX_BODY_LENGTH_EXCEEDED)$/;

/** What is known of an attempt besides its result. */
export interface AttemptFacts {
  /** The last that was sent. */
  readonly request: AxiosRequest;
  /** Unset if it was sent out of our sight. */
  readonly hop?: Hop;
  readonly followed: Followed;
}

/** The status is read from resolutions too, because `validateStatus` may accept a 503. */
export function answered(result: unknown, response: AxiosResponse, facts: AttemptFacts): Outcome {
  const rejected = result !== response;
  // The server's own answer was the redirect. What another host then says is not held against it.
  const isOwn = facts.followed !== 'other-host';
  const isStream = response.data instanceof Readable;
  return {
    kind: 'answered',
    rejected,
    result,
    status: isOwn ? response.status : undefined,
    retryAfter: response.headers?.['retry-after'],
    openBody: isStream ? openBodyOf(response, facts.request, rejected, isOwn) : undefined,
  };
}

export function failed(thrown: unknown, facts: AttemptFacts): Outcome {
  const { request, hop, followed } = facts;
  const error = (thrown ?? {}) as AxiosError;
  const { response, cause, message } = error;
  if (response && !cause && message !== CUT_BODY) return answered(error, response, facts);
  if (isCancelled(request))
    return { ...cancellation(reasonOf(request), thrown), blameless: hop?.isAtWork };

  const fault = followed === 'other-host' ? 'caller' : faultOf(error, facts);
  if (fault === 'caller') return rejection(fault, thrown);
  const timedOut = hop?.stalled || isTimeout(error);
  return {
    ...rejection(howFar(fault, facts), thrown),
    blameless: hop && (hop.loss === 'reset' || (timedOut && hop.isAtWork)),
    timedOut,
  };
}

/** The kind that the error itself speaks for. */
function faultOf(error: AxiosError, { request: { data }, hop }: AttemptFacts): OutcomeKind {
  const uploadBroke = data instanceof Readable && data.errored && data.errored === error.cause;
  if (uploadBroke || CALLERS_OWN.test(error.code ?? '') || hop?.made === false) return 'caller';
  if (error.message === CUT_BODY) return 'dropped';
  const isBadBody = error.response !== undefined || (hop?.answered && error.cause !== undefined);
  const isServersFault = isBadBody || error.code === 'ERR_NETWORK';
  return classifySocketError(error) ?? (isServersFault ? 'failed' : 'caller');
}

/** `unsent` takes a first hop that was seen not to leave, and a body that can still be sent whole. */
function howFar(fault: OutcomeKind, { request, hop, followed }: AttemptFacts): OutcomeKind {
  if (fault !== 'unsent' && !hop?.unsent) return fault;
  if (followed) return 'dropped';
  const isWhole = hop?.plan.upload?.isWhole ?? !isReadOnce(request.data);
  return hop && isWhole ? 'unsent' : 'failed';
}

function openBodyOf(
  response: AxiosResponse,
  request: AxiosRequest,
  rejected: boolean,
  isOwn: boolean,
): OpenBody {
  const body = response.data as Readable;
  return {
    oftenUnread: response.status >= 300,
    discard() {
      body.on('error', () => {}).destroy();
      // Under `maxContentLength` the body is a wrapper, which closes nothing until it has been read.
      response.request?.destroy?.();
    },
    onEnd(ended) {
      // axios, too, stops listening for a cancellation once it has rejected.
      if (rejected || body.closed) return ended();
      body.once('close', () => {
        const fault = classifySocketError(body.errored) ?? 'caller';
        const wasCut = fault !== 'caller' && isOwn && !isCancelled(request);
        ended(wasCut ? body.errored : undefined);
      });
    },
  };
}
