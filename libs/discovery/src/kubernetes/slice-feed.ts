import { quote } from '../../../base/src/door';
import type { ApiRequest, Params, Reply } from '../http-api/endpoint';
import { AccessDeniedError } from '../http-api/refusal';
import { type Fields, fieldsOf } from '../records';
import type { ApiServer } from './api-server';

/** A slice holds up to 100 endpoints, unless the cluster is told otherwise. */
const SLICES_A_PAGE = 50;

/** Room for 10,000 servers in slices of one, and an end to a server that pages in circles. */
const MAX_PAGES = 250;

const FORBIDDEN = 403;

/** The server no longer has the history that a version, or the token of a page, points into. */
const GONE = 410;

export interface ServiceName {
  readonly namespace: string;
  readonly name: string;
}

export interface SliceList {
  readonly slices: readonly Fields[];
  readonly version: string;
}

export type OnSlice = (slice: Fields, isDeleted: boolean) => void;

/** The EndpointSlices of one Service, as the API lists and watches them. */
export class SliceFeed {
  constructor(
    private readonly api: Pick<ApiServer, 'send'>,
    private readonly service: ServiceName,
    private readonly signal: AbortSignal,
  ) {}

  /** All pages as of one version. If that expires halfway, it begins again. */
  async list(): Promise<SliceList> {
    let slices: Fields[] = [];
    let next: string | undefined;
    for (let page = 0; page < MAX_PAGES; page++) {
      const reply = await this.#get('list', { limit: SLICES_A_PAGE, continue: next });
      if (reply.status === GONE) {
        if (!next) throw reply.failure();
        [slices, next] = [[], undefined];
        continue;
      }
      const { items, metadata } = fieldsOf(reply.body);
      const { resourceVersion: version, continue: token } = fieldsOf(metadata);
      if (typeof version !== 'string' || !(Array.isArray(items) || items === null)) {
        throw reply.foreign();
      }
      slices = slices.concat((items ?? []).map(fieldsOf));
      if (!token || typeof token !== 'string') return { slices, version };
      next = token;
    }
    throw new RangeError(`the list of EndpointSlices has not ended after ${MAX_PAGES} pages`);
  }

  /**
   * Reports the changes after `version` until the server ends the request, as it is asked to after
   * `waitMs`. One that it does not end has died in silence, and rejects. Resolves to the version
   * to go on from, or to nothing if only a new list will do.
   */
  async watch(version: string, waitMs: number, onSlice: OnSlice): Promise<string | undefined> {
    let reached: string | undefined = version;
    const onLine = (line: unknown): void => {
      const { type, object } = fieldsOf(line);
      const fields = fieldsOf(object);
      if (type === 'ERROR' && fields.code === GONE) reached = undefined;
      if (reached === undefined) return;
      if (type === 'ERROR') throw new Error(`the watch was ended: ${quote(fields.message)}`);
      const { resourceVersion } = fieldsOf(fields.metadata);
      if (typeof resourceVersion !== 'string') throw new TypeError('the watch sent no event');
      reached = resourceVersion;
      if (type !== 'BOOKMARK') onSlice(fields, type === 'DELETED');
    };
    const timeoutSeconds = Math.ceil(waitMs / 1000);
    const { status } = await this.#get(
      'watch',
      { watch: true, resourceVersion: version, allowWatchBookmarks: true, timeoutSeconds },
      { holdMs: timeoutSeconds * 1000, onLine },
    );
    return status === GONE ? undefined : reached;
  }

  async #get(verb: string, params: Params, more?: Partial<ApiRequest>): Promise<Reply> {
    const { namespace, name } = this.service;
    const path = `/apis/discovery.k8s.io/v1/namespaces/${namespace}/endpointslices`;
    const query = { labelSelector: `kubernetes.io/service-name=${name}`, ...params };
    const accept = [FORBIDDEN, GONE];
    const reply = await this.api.send({ method: 'GET', path, query, accept, ...more }, this.signal);
    if (reply.status !== FORBIDDEN) return reply;
    const [, user] = /User "([\w:.@-]{1,320})"/.exec(String(fieldsOf(reply.body).message)) ?? [];
    throw new AccessDeniedError(
      `${user ?? 'this app'} may not ${verb} EndpointSlices (HTTP 403); bind it to a Role in ` +
        `the namespace "${namespace}" with the rule ` +
        '{ apiGroups: ["discovery.k8s.io"], resources: ["endpointslices"], verbs: ["list", "watch"] }',
    );
  }
}
