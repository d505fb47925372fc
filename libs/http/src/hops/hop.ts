import type { IncomingHttpHeaders, OutgoingHttpHeaders, RequestOptions } from 'node:http';
import type { ConnectionLoss } from '../../../core/src/door';
import type { AxiosRequest } from '../axios-types';
import type { Upload } from './upload';
import type { UploadWatch } from './upload-watch';

/** The kernel takes a shorter body at once, whatever the server does. */
const LONG_BODY_BYTES = 64 * 1024;

/** An answer that is to be followed. Its body has been thrown away. */
export interface Redirect {
  readonly status: number;
  readonly headers: IncomingHttpHeaders;
  /** What was asked for, and with which headers. */
  readonly url: string;
  readonly sentHeaders: OutgoingHttpHeaders;
  /** What an error gives as its `request`. */
  readonly request: unknown;
}

/** What a hop is told besides its request. */
export interface HopPlan {
  /** Whether a redirect is reported, to be followed. Otherwise it is an answer like any other. */
  readonly follows: boolean;
  /** Set if the body is a stream. */
  readonly upload?: Upload;
  /** `fetch` keeps the `?` of an empty query, which axios drops. */
  readonly isFetch?: boolean;
  /** An earlier attempt has met a silent connection, so this hop takes none that has been quiet. */
  readonly followsSilence?: boolean;
  /** How much of the request's `timeout` the hops before this one have used. */
  readonly elapsedMs?: number;
  /** What `beforeRedirect` has added for Node's client. */
  readonly nodeOptions?: RequestOptions;
}

/**
 * One request on the wire, and what its sender saw of it. A sender follows no redirect and sends
 * nothing twice, so what it did not see leave has not left.
 */
export class Hop {
  /** False if the request was refused here, before any connection was asked for. */
  made = false;
  /** The headers of an answer have arrived. */
  answered = false;
  /** There is proof, besides that of a failure to connect, that no server has acted on it. */
  unsent = false;
  /** Its connection had served before, and turned out to be dead ahead of any answer. */
  loss: ConnectionLoss | undefined;
  /** Its body stood still for the whole `timeout`. */
  stalled = false;
  /** Set if its body may take time to send. */
  uploadWatch: UploadWatch | undefined;
  redirect: Redirect | undefined;

  constructor(readonly plan: HopPlan) {}

  get isAtWork(): boolean {
    return !this.answered && this.uploadWatch?.isAtWork === true;
  }

  isRedirect(status: number, { location }: IncomingHttpHeaders): boolean {
    return this.plan.follows && status >= 300 && status < 400 && Boolean(location);
  }

  /** How long to wait for the headers: one `timeout` covers all the hops of an attempt. */
  timeLeft(timeoutMs: number): number {
    return Math.max(1, timeoutMs - (this.plan.elapsedMs ?? 0));
  }
}

/** `path` is axios's reading of the request's URL, which has lost the `?` of an empty query. */
export function pathOf(path: string, { url }: AxiosRequest, { plan }: Hop): string {
  return plan.isFetch && url!.endsWith('?') && !path.includes('?') ? `${path}?` : path;
}

/** Whether the body may take time to send: a stream, a form, a blob or a long text. */
export function hasLongBody({ data, maxRate }: AxiosRequest): boolean {
  if (!data) return false;
  const { length = (data as ArrayBuffer).byteLength } = data as { length?: number };
  return Boolean(maxRate) || !(length < LONG_BODY_BYTES);
}

/** The errors that Node's client gives when a connection ends before, or in, the answer. */
export function connectionReset(message: 'socket hang up' | 'aborted'): Error {
  return Object.assign(new Error(message), { code: 'ECONNRESET' });
}
