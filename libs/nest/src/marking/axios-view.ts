import type { AxiosInstance } from '../../../http/src/door';
import { axios } from './axios';

type Method = (...args: unknown[]) => unknown;
type Methods = Record<string, Method>;

/** What axios needs of a list of interceptors. */
interface Interceptors {
  forEach(visit: unknown): void;
}

export const REQUEST_METHOD = /^(request|get|delete|head|options|query|(post|put|patch)(Form)?)$/;
const HEADER_GROUPS = ['common', 'get', 'delete', 'head', 'post', 'put', 'patch'];
const PLAIN_PROPERTY = { enumerable: true, writable: true, configurable: true };

const sourceOf = (method: unknown): string => Function.prototype.toString.call(method);

/** Two faces of one client. A call through either gets the defaults and interceptors of both. */
export interface AxiosViews {
  /** Stands in for the instance: its `defaults` and `interceptors` are the very same objects. */
  readonly shared: AxiosInstance;
  /** What is added to this one never reaches the instance. */
  readonly own: AxiosInstance;
}

/**
 * Lays a client over `instance` without changing it, since others use it too: the bare `HttpModule`
 * hands out the global axios, and a registered one the same instance to every app of the process.
 * `ownDefaults` costs each call a merge.
 */
export function viewsOf(instance: AxiosInstance, ownDefaults: boolean): AxiosViews {
  const { defaults, interceptors } = instance;
  const headers = Object.fromEntries(HEADER_GROUPS.map((group) => [group, {}]));
  const own = {
    defaults: Object.create(defaults, { headers: { value: headers, ...PLAIN_PROPERTY } }),
    interceptors: axios.create().interceptors,
  };
  const joined = (side: 'request' | 'response'): Interceptors => ({
    forEach(visit) {
      for (const layer of [own.interceptors, interceptors])
        (layer[side] as unknown as Interceptors).forEach(visit);
    },
  });
  const client: Methods = Object.create(axios.Axios.prototype, {
    defaults: {
      get: () => (ownDefaults ? axios.mergeConfig(defaults, { ...own.defaults }) : defaults),
    },
    interceptors: { value: { request: joined('request'), response: joined('response') } },
  });
  return { shared: faceOf(instance, client), own: Object.assign(faceOf(instance, client), own) };
}

function faceOf(instance: AxiosInstance, client: Methods): AxiosInstance {
  const below = instance as unknown as Methods;
  const face = (...args: unknown[]): unknown => client.request!(...args);
  // axios binds all its methods alike, so one that reads otherwise is a test's stub, and is obeyed.
  const unstubbed = sourceOf(below.getUri);
  for (const name of Object.keys(instance).filter((key) => REQUEST_METHOD.test(key))) {
    (face as unknown as Methods)[name] = (...args) =>
      (sourceOf(below[name]) === unstubbed ? client : below)[name]!(...args);
  }
  return Object.setPrototypeOf(face, instance);
}
