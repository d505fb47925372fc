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
import type { Redirects } from './redirects';

/** axios gives a cut body the same code as a 5xx answer, and a `response` too. */
export const CUT_BODY = 'stream has been aborted';

/** The status is read from resolutions too, because `validateStatus` may accept a 503. */
export function answered(
  result: unknown,
  response: AxiosResponse,
  request: AxiosRequest,
  redirects: Redirects,
): Outcome {
  const rejected = result !== response;
  // The server's own answer was the redirect. What another host then says is not held against it.
  const isOwn = redirects.followed !== 'away';
  const isStream = response.data instanceof Readable;
  return {
    kind: 'answered',
    rejected,
    result,
    status: isOwn ? response.status : undefined,
    retryAfter: response.headers?.['retry-after'],
    openBody: isStream ? openBodyOf(response, request, rejected, isOwn) : undefined,
  };
}

export function failed(thrown: unknown, request: AxiosRequest, redirects: Redirects): Outcome {
  const error = (thrown ?? {}) as AxiosError;
  const { response, cause, message } = error;
  if (response && !cause && message !== CUT_BODY) {
    return answered(error, response, request, redirects);
  }

  const kind = classify(error, request);
  if (error.code === 'ERR_CANCELED') return cancellation(reasonOf(request), thrown);
  if (redirects.followed === 'away') return rejection('caller', thrown);
  // The first request was sent and answered, even if the one it redirected to never left.
  if (kind === 'unsent' && redirects.followed) return rejection('dropped', thrown);
  const outcome = rejection(kind === 'unsent' && hidesRedirects(error) ? 'failed' : kind, thrown);
  return { ...outcome, timedOut: kind !== 'caller' && isTimeout(error) };
}

/** axios's fetch adapter follows redirects without calling `beforeRedirect`. */
function hidesRedirects({ request }: AxiosError): boolean {
  return (request as Partial<Request> | undefined)?.redirect === 'follow';
}

function classify(error: AxiosError, { data }: AxiosRequest): OutcomeKind {
  const uploadBroke = data instanceof Readable && data.errored && data.errored === error.cause;
  if (uploadBroke) return 'caller';
  if (error.message === CUT_BODY) return 'dropped';
  const isServersFault = error.response !== undefined || error.code === 'ERR_NETWORK';
  return classifySocketError(error) ?? (isServersFault ? 'failed' : 'caller');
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
        const wasCut = isOwn && !isCancelled(request) && classifySocketError(body.errored);
        ended(wasCut ? body.errored : undefined);
      });
    },
  };
}
