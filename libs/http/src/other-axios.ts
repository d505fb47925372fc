// axios ships as ESM and as CommonJS, and an app may have several versions. An instance from another
// copy than that of @nestjs/axios has classes of its own, which the adapter that we drive does not know.
import type {
  AxiosError,
  AxiosInstance,
  AxiosRequest,
  AxiosResponse,
  AxiosStatic,
} from './axios-types';

/** The prototypes of a copy's `AxiosError` and `CanceledError`. */
const errorPrototypes = new WeakMap<AxiosInstance, Promise<object[]>>();

/** Runs `send` with headers of our copy's class, and gives its error the class of the instance's. */
export async function sendForOtherCopy(
  request: AxiosRequest,
  instance: AxiosInstance,
  axios: AxiosStatic,
  send: () => Promise<AxiosResponse>,
): Promise<AxiosResponse> {
  const { headers } = request;
  request.headers = Object.assign(new axios.AxiosHeaders(), headers);
  try {
    return await send();
  } catch (error) {
    if (!(error instanceof axios.AxiosError)) throw error;
    const [failed, canceled] = await errorPrototypesOf(instance);
    throw Object.setPrototypeOf(error, error instanceof axios.CanceledError ? canceled! : failed!);
  } finally {
    request.headers = Object.assign(headers, request.headers);
  }
}

/** An instance does not show its classes, so it is given two requests that it refuses to send. */
function errorPrototypesOf(instance: AxiosInstance): Promise<object[]> {
  let found = errorPrototypes.get(instance);
  if (!found) {
    const bare = instance.create({ adapter: 'none', transformRequest: [] });
    const refusals = [{}, { signal: AbortSignal.abort() }].map((config) =>
      bare.request(config).catch((error: AxiosError) => Object.getPrototypeOf(error)),
    );
    errorPrototypes.set(instance, (found = Promise.all(refusals)));
  }
  return found;
}
