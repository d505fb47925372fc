import { Injectable } from '@nestjs/common';
import type { LoadBalancerEvent, ServerState } from '../../../core/src/door';
import { describeEvent, type EventLine, EventStream, ModuleConfig } from '../../../nest/src/door';
import { isFaulty, type Standing, WORDS } from './standing';

const KEPT_EVENTS = 200;

export interface PastEvent extends EventLine {
  readonly service: string;
  readonly ageMs: number;
}

/** Remembers the latest events, in the words of the page. */
@Injectable()
export class EventLog {
  /** Newest first. Only the line is kept, as an event may hold 10,000 servers. */
  readonly #lines: (EventLine & { service: string; at: number })[] = [];
  #registrationTroubledAt: number | undefined;

  constructor(
    private readonly moduleConfig: ModuleConfig,
    stream: EventStream,
  ) {
    // Not in a hook, which would miss the services that are loaded eagerly.
    stream.events$.subscribe((event) => this.#note(event));
  }

  get events(): PastEvent[] {
    return this.#lines.map(({ at, ...line }) => ({ ...line, ageMs: this.#now - at }));
  }

  /** Unset while nothing is wrong with this app's registration. */
  get registrationTroubleMs(): number | undefined {
    const at = this.#registrationTroubledAt;
    return at === undefined ? undefined : this.#now - at;
  }

  noteStanding(service: string, id: string, standing: Standing, reason: string): void {
    const text = `${id} is ${WORDS[standing]}${standing === 'up' ? '' : `: ${reason}`}`;
    this.#add(service, { level: isFaulty(standing) ? 'warn' : 'log', text });
  }

  get #now(): number {
    return this.moduleConfig.clock.now();
  }

  #note(event: LoadBalancerEvent): void {
    if (event.type === 'registration')
      this.#registrationTroubledAt = event.reason
        ? (this.#registrationTroubledAt ?? this.#now)
        : undefined;
    if (event.type !== 'server-state') return this.#add(event.service, describeEvent(event));
    const { service, server, previous, state, reason } = event;
    if (!isStepOfTrial(previous, state)) this.noteStanding(service, server.id, state, reason);
  }

  #add(service: string, line: EventLine): void {
    this.#lines.unshift({ ...line, service, at: this.#now });
    this.#lines.splice(KEPT_EVENTS);
  }
}

/** A dead server has a trial twice a minute, which would soon push out all other events. */
function isStepOfTrial(from: ServerState, to: ServerState): boolean {
  return (from === 'open' && to === 'half-open') || (from === 'half-open' && to === 'open');
}
