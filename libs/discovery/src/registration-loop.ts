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
import type { Instance, Lease, Registry } from './registry';

const CALL_TIMEOUT_MS = 10_000;

/** Shutdown waits no longer for a registry that is down; the record then expires by itself. */
const RELEASE_TIMEOUT_MS = 2000;

export type WritableRegistry = Registry & Required<Pick<Registry, 'register'>>;

/** Told whether the record is in place after each turn, and why if it is not. */
export type RegistrationListener = (registered: boolean, reason?: string) => void;

/** Keeps one instance in a registry, whatever happens to the registry, until it is stopped. */
export class RegistrationLoop {
  /** Ends the loop but lets a running call finish, because its record would have to be released. */
  readonly #stopped = new AbortController();
  readonly #abandoned = new AbortController();
  #running: Promise<void> | undefined;
  #firstTry: Promise<void> | undefined;
  #lease: Lease | undefined;
  /** The instance that `#lease` holds, which trails `instance` after an update. */
  #written: Instance | undefined;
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
      let problem: string | undefined;
      try {
        if (!(await this.#renew())) await this.#register();
        failures = 0;
      } catch (error) {
        problem = `${this.registry.description}: ${messageOf(error)}`;
        failures++;
      }
      if (stop.aborted) return;
      this.listener(!problem, problem);
      tried();
      if (problem) await this.#pause(backoffMs(failures, RECONNECT_BACKOFF, this.runtime.random));
      else if (this.#written === this.instance) await this.#pause(this.#lease!.renewIntervalMs);
    }
  }

  async #renew(): Promise<boolean> {
    const lease = this.#lease;
    if (!lease || this.#written !== this.instance) return false;
    if (await this.#call((signal) => lease.renew(signal))) return true;
    if (!this.#stopped.signal.aborted) {
      this.listener(false, `${this.registry.description} has lost the record`);
    }
    return false;
  }

  async #register(): Promise<void> {
    const { instance } = this;
    this.#stopped.signal.throwIfAborted();
    this.#lease = await this.#call((signal) => this.registry.register(instance, signal));
    this.#written = instance;
  }

  #call<T>(work: (signal: AbortSignal) => Promise<T>): Promise<T> {
    return withTimeout(this.runtime.clock, CALL_TIMEOUT_MS, work, this.#abandoned.signal);
  }

  async #pause(delayMs: number): Promise<void> {
    if (this.#stopped.signal.aborted) return;
    this.#nap = new AbortController();
    await sleep(this.runtime.clock, delayMs, this.#nap.signal).catch(() => {});
  }
}
