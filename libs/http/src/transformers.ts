import type { Server } from '../../core/src/door';
import type { AxiosRequest, AxiosStatic } from './axios-types';
import { isCancelled, unlessCancelled } from './cancellation';
import type { RequestTransformer } from './contracts';
import { snapshotOf } from './copy-request';

/** Runs the transformers on one attempt's request, which must have headers of its own already. */
export async function transform(
  given: AxiosRequest,
  { transformers, axios }: { transformers: readonly RequestTransformer[]; axios: AxiosStatic },
  ...details: [server: Server, service: string, attempt: number]
): Promise<AxiosRequest> {
  // What one adds to the params or to a form would otherwise be there twice in a retry.
  let request = snapshotOf(given);
  for (const transformer of transformers) {
    const returned = transformer.transformRequest(request, ...details);
    const result = await (returned instanceof Promise
      ? unlessCancelled(returned, given).catch((error: unknown) => {
          throw isCancelled(given) ? new axios.CanceledError(undefined, given) : error;
        })
      : returned);
    request = requestFrom(result, request);
    if (!(request.headers instanceof axios.AxiosHeaders))
      request.headers = Object.assign(new axios.AxiosHeaders(), request.headers as object) as never;
  }
  return request;
}

/** An arrow function without braces returns whatever it has just assigned, which is no new request. */
function requestFrom(result: unknown, request: AxiosRequest): AxiosRequest {
  if (typeof result !== 'object' || result === null || result === request) return request;
  const parts = [request, request.headers, request.params].flatMap((it) => Object.values(it ?? {}));
  if (parts.includes(result)) return request;
  const { url, baseURL } = result as AxiosRequest;
  if (url || baseURL) return result as AxiosRequest;
  throw new TypeError(
    'A transformer has returned an object without a "url". It must return a whole request, or ' +
      'change the one that it is given and return nothing',
  );
}
