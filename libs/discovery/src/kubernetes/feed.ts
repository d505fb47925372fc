import { type Cancel, type Clock, onAbort, quote, TimeoutError } from '../../../base/src/door';
import type { ApiRequest, Params, Reply } from '../http-api/endpoint';
import { AccessDeniedError } from '../http-api/refusal';
import { type Fields, fieldsOf } from '../records';
import type { ApiServer } from './api-server';
import type { Collection } from './collections';

/** Small, because a slice holds up to 100 endpoints. */
const OBJECTS_A_PAGE = 50;

/** Room for 10,000 pods, or as many slices, and an end to a server that pages in circles. */
const MAX_PAGES = 250;

/** Priority and fairness may queue a request for 15 s. To give it up and ask again would add to the queue. */
const ADMISSION_MS = 20_000;

/** Any version will do, so the server answers from its cache. */
const ANY_VERSION = '0';

const METADATA_ONLY = {
  list: 'application/json;as=PartialObjectMetadataList;g=meta.k8s.io;v=v1',
  watch: 'application/json;as=PartialObjectMetadata;g=meta.k8s.io;v=v1',
};

const FORBIDDEN = 403;

/** The server no longer has the history that a version, or the token of a page, points into. */
const GONE = 410;

const TOO_MANY_REQUESTS = 429;

/** The server has not got as far as a version, as after a restore from a backup. */
const VERSION_TOO_NEW = 504;

export type OnChange = (object: Fields, isDeleted: boolean) => void;

/** The server has turned a watch away because it is busy. The watch's version still holds. */
export class ThrottledError extends Error {
  override readonly name = 'ThrottledError';
}

export interface FeedConfig {
  readonly api: Pick<ApiServer, 'send' | 'defaultNamespace' | 'whenWelcome'>;
  readonly clock: Clock;
  readonly timeoutMs: number;
}

/** One collection, as the API lists and watches it. */
export class Feed {
  /** The version that the last list or event had. */
  version: string | undefined;

  constructor(
    private readonly config: FeedConfig,
    private readonly collection: Collection,
  ) {}

  /** Reads the server's cache, which must not be older than what was seen. Only failing that, etcd. */
  async list(signal: AbortSignal): Promise<readonly Fields[]> {
    // A limit would make the server read that very version from etcd.
    let params: Params = this.version
      ? { resourceVersion: this.version }
      : { resourceVersion: ANY_VERSION, limit: OBJECTS_A_PAGE };
    let objects: Fields[] = [];
    for (let page = 0; page < MAX_PAGES; page++) {
      const mayBeStale = 'resourceVersion' in params || 'continue' in params;
      const accept = mayBeStale ? [GONE, VERSION_TOO_NEW] : [];
      const reply = await this.#get('list', params, { accept, holdMs: ADMISSION_MS }, signal);
      if (accept.includes(reply.status)) {
        [objects, params] = [[], { limit: OBJECTS_A_PAGE }];
        continue;
      }
      const { items, metadata } = fieldsOf(reply.body);
      const { resourceVersion: version, continue: token } = fieldsOf(metadata);
      if (typeof version !== 'string' || !(Array.isArray(items) || items === null)) {
        throw reply.foreign();
      }
      objects = objects.concat((items ?? []).map((item: unknown) => this.#trim(fieldsOf(item))));
      if (!token || typeof token !== 'string') {
        this.version = version;
        return objects;
      }
      params = { limit: OBJECTS_A_PAGE, continue: token };
    }
    throw new RangeError(
      `the list of ${this.collection.title} has not ended after ${MAX_PAGES} pages`,
    );
  }

  /**
   * Reports the changes after `version` until the server ends the request, as it is asked to after
   * `waitMs`. One that it does not end has died in silence, and rejects. Resolves to false if only
   * a new list will do.
   */
  async watch(waitMs: number, onChange: OnChange, signal: AbortSignal): Promise<boolean> {
    const { clock, timeoutMs } = this.config;
    let isGone = false;
    const onLine = (line: unknown): void => {
      const { type, object } = fieldsOf(line);
      const fields = fieldsOf(object);
      isGone ||= type === 'ERROR' && fields.code === GONE;
      if (isGone || signal.aborted) return;
      if (type === 'ERROR') {
        const Failure = fields.code === TOO_MANY_REQUESTS ? ThrottledError : Error;
        throw new Failure(`the watch was ended: ${quote(fields.message)}`);
      }
      const { resourceVersion } = fieldsOf(fields.metadata);
      if (typeof resourceVersion !== 'string') throw new TypeError('the watch sent no event');
      this.version = resourceVersion;
      if (type !== 'BOOKMARK') onChange(this.#trim(fields), type === 'DELETED');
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
      const reply = await this.#get(
        'watch',
        { watch: true, resourceVersion: this.version, allowWatchBookmarks: true, timeoutSeconds },
        {
          accept: [GONE, TOO_MANY_REQUESTS],
          holdMs: admissionMs + lifeMs,
          onHead: () => limit(lifeMs),
          onLine,
        },
        ended.signal,
      );
      if (reply.status === TOO_MANY_REQUESTS) throw new ThrottledError(reply.failure().message);
      return reply.status !== GONE && !isGone;
    } finally {
      cancelLimit?.();
      unlisten();
    }
  }

  #trim(object: Fields): Fields {
    return this.collection.trim?.(object) ?? object;
  }

  async #get(
    verb: 'list' | 'watch',
    params: Params,
    { accept = [], ...more }: Partial<ApiRequest>,
    signal: AbortSignal,
  ): Promise<Reply> {
    const { api } = this.config;
    const { title, apiGroup, resource, labelSelector, isMetadataOnly } = this.collection;
    const { namespace = await api.defaultNamespace() } = this.collection;
    const path = `${apiGroup ? `/apis/${apiGroup}` : '/api'}/v1/namespaces/${namespace}/${resource}`;
    const query = { labelSelector, ...params };
    const replyType = isMetadataOnly ? METADATA_ONLY[verb] : undefined;
    const request = { method: 'GET', path, query, accept: [FORBIDDEN, ...accept] } as const;
    const reply = await api.send({ ...request, replyType, ...more }, signal);
    if (reply.status !== FORBIDDEN) return reply;
    const [, user] = /User "([\w:.@-]{1,320})"/.exec(String(fieldsOf(reply.body).message)) ?? [];
    throw new AccessDeniedError(
      `${user ?? 'this app'} may not ${verb} ${title} (HTTP 403); bind it to a Role in ` +
        `the namespace "${namespace}" with the rule ` +
        `{ apiGroups: ["${apiGroup}"], resources: ["${resource}"], verbs: ["list", "watch"] }`,
    );
  }
}
