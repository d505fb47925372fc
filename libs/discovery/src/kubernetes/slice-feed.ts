import { type Cancel, type Clock, onAbort, quote, TimeoutError } from '../../../base/src/door';
import type { ApiRequest, Params, Reply } from '../http-api/endpoint';
import { AccessDeniedError } from '../http-api/refusal';
import { type Fields, fieldsOf } from '../records';
import type { ApiServer } from './api-server';
import type { ServiceName } from './service-name';

/** A slice holds up to 100 endpoints, unless the cluster is told otherwise. */
const SLICES_A_PAGE = 50;

/** Room for 10,000 servers in slices of one, and an end to a server that pages in circles. */
const MAX_PAGES = 250;

/** Priority and fairness may queue a request for 15 s. To give it up and ask again would add to the queue. */
const ADMISSION_MS = 20_000;

/** Any version will do, so the server answers from its cache. */
const ANY_VERSION = '0';

const FORBIDDEN = 403;

/** The server no longer has the history that a version, or the token of a page, points into. */
const GONE = 410;

/** The server has not got as far as a version, as after a restore from a backup. */
const VERSION_TOO_NEW = 504;

export type OnSlice = (slice: Fields, isDeleted: boolean) => void;

export interface FeedConfig {
  readonly api: Pick<ApiServer, 'send' | 'defaultNamespace' | 'whenWelcome'>;
  readonly clock: Clock;
  readonly timeoutMs: number;
}

/** The EndpointSlices of one Service, as the API lists and watches them. */
export class SliceFeed {
  /** The version that the last list or event had. */
  version: string | undefined;

  constructor(
    private readonly config: FeedConfig,
    private readonly service: ServiceName,
  ) {}

  /** Reads the server's cache, which must not be older than what was seen. Only failing that, etcd. */
  async list(signal: AbortSignal): Promise<readonly Fields[]> {
    // A limit would make the server read that very version from etcd.
    let params: Params = this.version
      ? { resourceVersion: this.version }
      : { resourceVersion: ANY_VERSION, limit: SLICES_A_PAGE };
    let slices: Fields[] = [];
    for (let page = 0; page < MAX_PAGES; page++) {
      const mayBeStale = 'resourceVersion' in params || 'continue' in params;
      const accept = mayBeStale ? [GONE, VERSION_TOO_NEW] : [];
      const reply = await this.#get('list', params, { accept, holdMs: ADMISSION_MS }, signal);
      if (accept.includes(reply.status)) {
        [slices, params] = [[], { limit: SLICES_A_PAGE }];
        continue;
      }
      const { items, metadata } = fieldsOf(reply.body);
      const { resourceVersion: version, continue: token } = fieldsOf(metadata);
      if (typeof version !== 'string' || !(Array.isArray(items) || items === null)) {
        throw reply.foreign();
      }
      slices = slices.concat((items ?? []).map(fieldsOf));
      if (!token || typeof token !== 'string') {
        this.version = version;
        return slices;
      }
      params = { limit: SLICES_A_PAGE, continue: token };
    }
    throw new RangeError(`the list of EndpointSlices has not ended after ${MAX_PAGES} pages`);
  }

  /**
   * Reports the changes after `version` until the server ends the request, as it is asked to after
   * `waitMs`. One that it does not end has died in silence, and rejects. Resolves to false if only
   * a new list will do.
   */
  async watch(waitMs: number, onSlice: OnSlice, signal: AbortSignal): Promise<boolean> {
    const { clock, timeoutMs } = this.config;
    let isGone = false;
    const onLine = (line: unknown): void => {
      const { type, object } = fieldsOf(line);
      const fields = fieldsOf(object);
      isGone ||= type === 'ERROR' && fields.code === GONE;
      if (isGone || signal.aborted) return;
      if (type === 'ERROR') throw new Error(`the watch was ended: ${quote(fields.message)}`);
      const { resourceVersion } = fieldsOf(fields.metadata);
      if (typeof resourceVersion !== 'string') throw new TypeError('the watch sent no event');
      this.version = resourceVersion;
      if (type !== 'BOOKMARK') onSlice(fields, type === 'DELETED');
    };

    const ended = new AbortController();
    const unlisten = onAbort(signal, (reason) => ended.abort(reason));
    let cancelLimit: Cancel | undefined;
    const limit = (ms: number): void => {
      cancelLimit?.();
      cancelLimit = clock.schedule(ms, () => ended.abort(new TimeoutError(ms)));
    };
    const timeoutSeconds = Math.ceil(waitMs / 1000);
    const lifeMs = timeoutSeconds * 1000 + timeoutMs;
    const admissionMs = Math.max(ADMISSION_MS, timeoutMs);
    limit(admissionMs);
    try {
      const { status } = await this.#get(
        'watch',
        { watch: true, resourceVersion: this.version, allowWatchBookmarks: true, timeoutSeconds },
        { accept: [GONE], holdMs: admissionMs + lifeMs, onHead: () => limit(lifeMs), onLine },
        ended.signal,
      );
      return status !== GONE && !isGone;
    } finally {
      cancelLimit?.();
      unlisten();
    }
  }

  async #get(
    verb: string,
    params: Params,
    { accept = [], ...more }: Partial<ApiRequest>,
    signal: AbortSignal,
  ): Promise<Reply> {
    const { api } = this.config;
    const { name, namespace = await api.defaultNamespace() } = this.service;
    const path = `/apis/discovery.k8s.io/v1/namespaces/${namespace}/endpointslices`;
    const query = { labelSelector: `kubernetes.io/service-name=${name}`, ...params };
    const request = { method: 'GET', path, query, accept: [FORBIDDEN, ...accept] } as const;
    const reply = await api.send({ ...request, ...more }, signal);
    if (reply.status !== FORBIDDEN) return reply;
    const [, user] = /User "([\w:.@-]{1,320})"/.exec(String(fieldsOf(reply.body).message)) ?? [];
    throw new AccessDeniedError(
      `${user ?? 'this app'} may not ${verb} EndpointSlices (HTTP 403); bind it to a Role in ` +
        `the namespace "${namespace}" with the rule ` +
        '{ apiGroups: ["discovery.k8s.io"], resources: ["endpointslices"], verbs: ["list", "watch"] }',
    );
  }
}
