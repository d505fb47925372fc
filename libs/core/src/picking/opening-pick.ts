import { abortable } from '../../../base/src/door';
import type { FirstPick, Service } from '../calls/service';
import type { ServerSource } from '../lists/server-source';
import type { CallOptions } from '../options/balancing-options';
import { NoServersAvailableError } from '../reporting/errors';
import type { Server } from '../servers/server';

/** How long first calls wait for the slower first pings, so that they do not all go to one server. */
const VETTING_GRACE_MS = 250;

/** Finds the server for a call's first attempt, waiting where that is allowed. */
export class OpeningPick implements FirstPick {
  #ready = false;
  #becomingReady: Promise<void> | undefined;

  constructor(
    private readonly service: Service,
    private readonly source: ServerSource,
  ) {}

  now(call: CallOptions): Server | undefined {
    return this.#ready && !this.source.closed ? this.service.picker.healthy(call) : undefined;
  }

  async eventually(call: CallOptions, signal?: AbortSignal): Promise<Server> {
    await abortable(this.ready(), signal);
    const { roster, settings } = this.service;
    let server: Server | undefined;
    const found = (): boolean => {
      try {
        return this.source.closed || (server ??= this.service.picker.healthy(call)) !== undefined;
      } catch {
        // This may run inside a list update; `atOnce` meets the same error on the caller's stack.
        return true;
      }
    };
    const { waitForServerMs } = settings.rule;
    if (waitForServerMs) await roster.changes.until(found, waitForServerMs, signal);
    return server ?? this.atOnce(call);
  }

  /** A healthy server, else any. */
  atOnce(call: CallOptions): Server {
    const { picker, roster, reporter } = this.service;
    const server = this.source.closed ? undefined : (picker.healthy(call) ?? picker.sick(call));
    if (server) return server;
    if (this.source.closed || roster.all.length === 0) throw this.source.emptyError();
    throw new NoServersAvailableError(reporter.service, picker.explainNone(call));
  }

  /** Resolves once the first list is in and vetted, or the time for that has passed. */
  ready(): Promise<void> {
    return (this.#becomingReady ??= this.#becomeReady());
  }

  async #becomeReady(): Promise<void> {
    const { roster, clock, settings } = this.service;
    const giveUpAt = clock.now() + settings.firstListTimeoutMs;
    const until = (holds: () => boolean, limitMs = giveUpAt - clock.now()): Promise<void> =>
      roster.changes.until(() => this.source.closed || holds(), limitMs);

    await until(() => this.source.hasList || roster.all.length > 0);
    const starting = roster.members;
    const allVetted = (): boolean => {
      while (starting.at(-1)?.starting === false) starting.pop();
      return starting.length === 0;
    };
    await until(allVetted, VETTING_GRACE_MS);
    await until(() => allVetted() || roster.healthy.length > 0);
    this.#ready = true;
  }
}
