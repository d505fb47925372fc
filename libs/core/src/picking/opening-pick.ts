import { abortable } from '../../../base/src/door';
import type { ServerSource } from '../lists/server-source';
import type { BalancingConfig } from '../options/balancing-options';
import type { CallOptions } from '../options/call-options';
import { NoServersAvailableError } from '../reporting/errors';
import type { Server } from '../servers/server';
import type { RouteStats } from '../stats/route-stats';
import type { Picker, PickerHost } from './picker';

/** How long first calls wait for the slower first pings, so that they do not all go to one server. */
const VETTING_GRACE_MS = 250;

interface OpeningHost extends Pick<PickerHost, 'name' | 'roster' | 'clock'> {
  config(): Pick<BalancingConfig, 'firstListTimeoutMs'>;
  picker(): Picker;
}

/** Finds the server for a call's first attempt, waiting where that is allowed. */
export class OpeningPick {
  #ready = false;
  #becomingReady: Promise<void> | undefined;

  constructor(
    private readonly host: OpeningHost,
    private readonly source: ServerSource,
  ) {}

  /** A healthy server, unless the call would have to wait or make do. */
  now(call: CallOptions, route: RouteStats, isRepeatable: boolean): Server | undefined {
    if (!this.#ready || this.source.closed) return undefined;
    return this.host.picker().forFirstAttempt(call, route, isRepeatable);
  }

  /** Waits as long as is allowed, then takes any server or throws. */
  async eventually(call: CallOptions, signal?: AbortSignal): Promise<Server> {
    await abortable(this.ready(), signal);
    const { roster } = this.host;
    if (roster.all.length === 0) await this.source.lookAgain(signal);
    let server: Server | undefined;
    const found = (): boolean => {
      try {
        return (
          this.source.closed || (server ??= this.host.picker().withoutProbing(call)) !== undefined
        );
      } catch {
        // This may run inside a list update; `atOnce` meets the same error on the caller's stack.
        return true;
      }
    };
    const { waitForServerMs } = this.host.picker().config.rule;
    if (waitForServerMs) await roster.changes.until(found, waitForServerMs, signal);
    return server ?? this.atOnce(call);
  }

  /** A healthy server, else any. */
  atOnce(call: CallOptions): Server {
    const { name, roster } = this.host;
    const picker = this.host.picker();
    const server = this.source.closed
      ? undefined
      : (picker.withoutProbing(call) ?? picker.lastResort(call));
    if (server) return server;
    if (this.source.closed || roster.all.length === 0) throw this.source.emptyError();
    throw new NoServersAvailableError(name, picker.explainNone(call));
  }

  /** Resolves once the first list is in and vetted, or the time for that has passed. */
  ready(): Promise<void> {
    return (this.#becomingReady ??= this.#becomeReady());
  }

  async #becomeReady(): Promise<void> {
    const { roster, clock } = this.host;
    const giveUpAt = clock.now() + this.host.config().firstListTimeoutMs;
    const until = (holds: () => boolean, limitMs = giveUpAt - clock.now()): Promise<void> =>
      roster.changes.until(() => this.source.closed || holds(), limitMs);

    await until(() => this.source.hasList || roster.all.length > 0);
    const starting = [...roster.members];
    const allVetted = (): boolean => {
      while (starting.at(-1)?.starting === false) starting.pop();
      return starting.length === 0;
    };
    await until(allVetted, VETTING_GRACE_MS);
    await until(() => allVetted() || roster.healthy.length > 0);
    this.#ready = true;
  }
}
