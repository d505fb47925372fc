import {
  backoffMs,
  type Clock,
  type Random,
  messageOf,
  onAbort,
  RECONNECT_BACKOFF,
  sleep,
  withTimeout,
} from '../../base/src/door';
import { inBackground } from './background';
import type { Instance, Lease, Registry } from './registry';

const CALL_TIMEOUT_MS = 10_000;

/** Shutdown waits no longer for a registry that is down; the record then expires by itself. */
const RELEASE_TIMEOUT_MS = 2000;

export type WritableRegistry = Registry & Required<Pick<Registry, 'register'>>;

/** Told after each turn whether a record is in place, and why it is not, or is not the latest. */
export type RegistrationListener = (registered: boolean, reason?: string) => void;

/** Keeps one instance in a registry, whatever happens to the registry, until it is stopped. */
export class RegistrationLoop {
  /** The last instance that the registry took. It stays there while an update is refused. */
  lastGood: Instance | undefined;
  /** Ends the loop but lets a running call finish, because its record would have to be released. */
  readonly #stopped = new AbortController();
  readonly #abandoned = new AbortController();
  #running: Promise<void> | undefined;
  #firstTry: Promise<void> | undefined;
  #lease: Lease | undefined;
  #nap: AbortController | undefined;

  constructor(
    private readonly registry: WritableRegistry,
    private instance: Instance,
    private readonly runtime: { readonly clock: Clock; readonly random: Random },
    private readonly listener: RegistrationListener,
  ) {
    registry.useRandom?.(runtime.random);
  }

  /** Resolves after the first try, whatever came of it. */
  start(): Promise<void> {
    return (this.#firstTry ??= new Promise((tried) => {
      this.#running = this.#keepRegistered(tried).finally(tried);
    }));
  }

  /** Overwrites the record in place, so that callers never see it missing. */
  update(instance: Instance): void {
    this.instance = instance;
    this.#nap?.abort();
  }

  /** Removes the record. Rejects if the registry could not be told in time. */
  async stop(): Promise<void> {
    this.#stopped.abort();
    this.#nap?.abort();
    const release = async (signal: AbortSignal): Promise<void> => {
      onAbort(signal, () => this.#abandoned.abort());
      await this.#running;
      await this.#lease?.release(signal);
    };
    await withTimeout(this.runtime.clock, RELEASE_TIMEOUT_MS, release, undefined, true);
  }

  async #keepRegistered(tried: () => void): Promise<void> {
    const { signal: stop } = this.#stopped;
    let failures = 0;
    while (!stop.aborted) {
      const { instance } = this;
      let isRegistered = true;
      let problem: string | undefined;
      try {
        problem = await this.#turn(instance);
      } catch (error) {
        isRegistered = false;
        problem = `${this.registry.description}: ${messageOf(error)}`;
      }
      if (stop.aborted) return;
      this.listener(isRegistered, problem);
      tried();
      failures = problem ? failures + 1 : 0;
      const renewMs = isRegistered ? this.#lease!.renewIntervalMs : Infinity;
      const retryMs = problem
        ? backoffMs(failures, RECONNECT_BACKOFF, this.runtime.random)
        : Infinity;
      if (instance === this.instance) await this.#pause(Math.min(renewMs, retryMs));
    }
  }

  /** Rejects if no record is in place. Resolves to the reason if it is an older one. */
  async #turn(instance: Instance): Promise<string | undefined> {
    const { lastGood } = this;
    if (!lastGood || lastGood === instance) {
      await this.#keep(instance);
      return undefined;
    }
    try {
      await this.#register(instance);
      return undefined;
    } catch (error) {
      await this.#keep(lastGood);
      const refusal = `${this.registry.description} did not take the update`;
      return `${refusal}, so the last record stays: ${messageOf(error)}`;
    }
  }

  async #keep(instance: Instance): Promise<void> {
    const lease = this.#lease;
    if (lease) {
      if (await this.#call((signal) => lease.renew(signal))) return;
      this.#stopped.signal.throwIfAborted();
      this.listener(false, `${this.registry.description} has lost the record`);
    }
    await this.#register(instance);
  }

  async #register(instance: Instance): Promise<void> {
    this.#stopped.signal.throwIfAborted();
    this.#lease = await this.#call((signal) => this.registry.register(instance, signal));
    this.lastGood = instance;
  }

  /** No try holds the process open. Whoever awaits the first one sees to that. */
  #call<T>(work: (signal: AbortSignal) => Promise<T>): Promise<T> {
    const call = (signal: AbortSignal): Promise<T> => work(inBackground(signal));
    return withTimeout(this.runtime.clock, CALL_TIMEOUT_MS, call, this.#abandoned.signal);
  }

  async #pause(delayMs: number): Promise<void> {
    if (this.#stopped.signal.aborted) return;
    this.#nap = new AbortController();
    await sleep(this.runtime.clock, delayMs, this.#nap.signal).catch(() => {});
  }
}
