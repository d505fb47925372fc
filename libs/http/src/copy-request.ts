import type { AxiosRequest } from './axios-types';

/** No client can write a longer buffer in one go, so no caller can be reusing one before the answer. */
const MAX_COPIED_BYTES = 2 ** 20;

/** Without a prototype, like the original. Spreading such an object takes four times as long. */
export function copyOf(request: AxiosRequest): AxiosRequest {
  const copy = Object.create(null);
  for (const key of Object.keys(request)) copy[key] = request[key as keyof AxiosRequest];
  for (const key of Object.getOwnPropertySymbols(request)) copy[key] = Reflect.get(request, key);
  return copy;
}

/**
 * The request as it stands now. axios's adapter reads the body and the params at once, so a caller may
 * reuse those objects, whereas an attempt may begin much later.
 */
export function snapshotOf(request: AxiosRequest): AxiosRequest {
  const { params, auth, paramsSerializer } = request;
  const data = copyBody(request.data);
  if (data === request.data && !params && !auth) return request;
  const copy = copyOf(request);
  if (data) copy.data = data;
  if (auth) copy.auth = copyParam(auth, new Map()) as typeof auth;
  // axios reads only the own fields of an instance, such as a DTO. Another serializer may need more.
  if (params) copy.params = copyParam(params, new Map(), !hasSerializer(paramsSerializer));
  return copy;
}

function copyBody(data: unknown): unknown {
  if (Buffer.isBuffer(data)) return data.length > MAX_COPIED_BYTES ? data : Buffer.from(data);
  if (data instanceof ArrayBuffer) return data.slice(0);
  if (typeof data !== 'object' || !(data instanceof FormData)) return data;
  const form = new FormData();
  for (const [name, value] of data) form.append(name, value);
  return form;
}

function hasSerializer(given: AxiosRequest['paramsSerializer']): boolean {
  return typeof given === 'function' || given?.serialize !== undefined;
}

function copyParam(value: unknown, copies: Map<object, object>, takesInstance = false): unknown {
  if (typeof value !== 'object' || value === null) return value;
  const prototype = Object.getPrototypeOf(value) as object | null;
  if (prototype === URLSearchParams.prototype) return new URLSearchParams(value as URLSearchParams);
  if (prototype === Date.prototype) return new Date(value as Date);
  const isPlain = Array.isArray(value) || prototype === Object.prototype || prototype === null;
  const isInstance = takesInstance && Object.prototype.toString.call(value) === '[object Object]';
  if (!isPlain && !isInstance) return value;
  if (copies.has(value)) return copies.get(value);
  const copy = Array.isArray(value) ? [] : (Object.create(prototype) as object);
  copies.set(value, copy);
  for (const [key, member] of Object.entries(value)) {
    const field = { enumerable: true, writable: true, configurable: true };
    Object.defineProperty(copy, key, { ...field, value: copyParam(member, copies) });
  }
  return copy;
}
