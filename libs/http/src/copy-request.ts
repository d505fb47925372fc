import type { AxiosRequest } from './axios-types';

/** Without a prototype, like the original. Spreading such an object takes four times as long. */
export function copyOf(request: AxiosRequest): AxiosRequest {
  const copy = Object.create(null);
  for (const key of Object.keys(request)) copy[key] = request[key as keyof AxiosRequest];
  for (const key of Object.getOwnPropertySymbols(request)) copy[key] = Reflect.get(request, key);
  return copy;
}
