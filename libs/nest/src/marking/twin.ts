// The marked client is a twin of the plain one, with an axios instance of its own. Whatever has been
// put in place of the plain client's methods (a spy, a wrapper, a subclass) serves the twin too.
import { AsyncLocalStorage } from 'node:async_hooks';
import { HttpService } from '@nestjs/axios';
import { isObservable, Observable } from 'rxjs';
import type { AxiosInstance } from '../../../http/src/door';
import { REQUEST_METHOD } from './axios-view';

type Method = (...args: unknown[]) => unknown;

/** A call of a twin, while a method of its plain client serves it. */
interface MarkedCall {
  readonly plain: HttpService;
  readonly marked: AxiosInstance;
  /** Unset if its URL names none. */
  readonly host: string | undefined;
}

/** It costs nothing until a replaced method is first called. */
const markedCalls = new AsyncLocalStorage<MarkedCall | undefined>();
const sharing = new WeakSet<HttpService>();

export function twinOf(plain: HttpService, marked: AxiosInstance): HttpService {
  const inherited = new Proxy(plain, {
    get(_, name) {
      if (name === 'axiosRef') return marked;
      // Not with the twin as the receiver, which lacks the private fields of a subclass.
      const value: unknown = Reflect.get(plain, name);
      const isStandard = value === Reflect.get(HttpService.prototype, name);
      if (typeof value !== 'function' || isStandard || name === 'constructor') return value;
      // A proxy, so that a spy still shows its calls.
      return new Proxy(value as Method, {
        apply: (method, _this, args) =>
          serve({ plain, marked, host: hostOf(args[0]) }, () => method.apply(plain, args)),
      });
    },
    // A test may set a field of its fake through either client, but a stub on the twin stays there.
    set: (_, name, value, twin) =>
      Reflect.set(plain, name, value, typeof value === 'function' ? twin : plain),
  });
  return Object.create(inherited, {
    instance: { value: marked, writable: true, enumerable: true },
  });
}

/** The method may be bound to the plain client, and may send later, so the context marks the call. */
function serve(call: MarkedCall, method: () => unknown): unknown {
  shareInstance(call.plain);
  const result = markedCalls.run(call, method);
  // A Subject is running already, and must stay what it is.
  if (!isObservable(result) || 'next' in result) return result;
  return new Observable((subscriber) => {
    const outside = (work: () => void): void => markedCalls.run(undefined, work);
    return markedCalls.run(call, () =>
      result.subscribe({
        next: (value) => outside(() => subscriber.next(value)),
        error: (error: unknown) => outside(() => subscriber.error(error)),
        complete: () => outside(() => subscriber.complete()),
      }),
    );
  });
}

/** Makes `plain` send through its twin's instance while it serves a call of the twin. */
function shareInstance(plain: HttpService): void {
  if (sharing.has(plain)) return;
  sharing.add(plain);
  let own = Reflect.get(plain, 'instance') as AxiosInstance;
  Object.defineProperty(plain, 'instance', {
    get() {
      const call = markedCalls.getStore();
      return call?.plain === plain ? instanceFor(call, own) : own;
    },
    set(instance: AxiosInstance) {
      own = instance;
    },
  });
}

/** What the method sends to another host than the caller named, as for a token, is its own business. */
function instanceFor({ marked, host }: MarkedCall, own: AxiosInstance): AxiosInstance {
  const sender =
    (name: string): Method =>
    (...args) => {
      const isElsewhere = host !== undefined && (hostOf(args[0]) ?? host) !== host;
      return (Reflect.get(isElsewhere ? own : marked, name) as Method)(...args);
    };
  const names = Object.keys(marked).filter((name) => REQUEST_METHOD.test(name));
  const methods = Object.fromEntries(names.map((name) => [name, sender(name)]));
  return Object.setPrototypeOf(Object.assign(sender('request'), methods), own);
}

/** `target` is a method's first argument: a URL, or a config with one. */
function hostOf(target: unknown): string | undefined {
  const url: unknown = typeof target === 'string' ? target : Reflect.get(Object(target), 'url');
  return typeof url === 'string' && URL.canParse(url) ? new URL(url).host : undefined;
}
