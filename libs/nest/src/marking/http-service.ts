import { HttpService } from '@nestjs/axios';

/** False for whatever a test has put in its place. A deep mock has every property, so few tell. */
export function hasRealAxios(http: unknown): http is HttpService {
  const instance = (http as HttpService | undefined)?.axiosRef;
  const handlers: unknown = Reflect.get(Object(instance?.interceptors?.request), 'handlers');
  return typeof instance === 'function' && Array.isArray(handlers);
}

/** Also takes one from another copy of @nestjs/axios, as a generated package may bring along. */
export function isHttpService(value: unknown): value is HttpService {
  if (typeof value !== 'object' || value === null) return false;
  const isNamedSo = Object.getPrototypeOf(value)?.constructor?.name === 'HttpService';
  return (value instanceof HttpService || isNamedSo) && hasRealAxios(value);
}

/** Makes `http` send through `instance`. */
export function withInstance(http: HttpService, instance: HttpService['axiosRef']): HttpService {
  return Object.assign(http, { instance });
}
