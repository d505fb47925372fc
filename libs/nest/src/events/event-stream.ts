import { Injectable, Logger } from '@nestjs/common';
import { type Observable, Subject } from 'rxjs';
import { captureContext } from '../../../base/src/door';
import {
  type FailedCall,
  type LoadBalancer,
  type LoadBalancerEvent,
  withoutSecrets,
} from '../../../core/src/door';
import { describeEvent } from './describe-event';

/** The `service` of an event that is about no one service. */
export const ALL_SERVICES = '*';

/** Where all of an app's events meet. Each is logged once and then published. */
@Injectable()
export class EventStream {
  readonly #subject = new Subject<LoadBalancerEvent>();
  readonly #logger = new Logger('LoadBalancer');
  readonly #atStartUp = captureContext();
  readonly events$: Observable<LoadBalancerEvent> = this.#subject.asObservable();
  /** Every failed call. None of them is an event. */
  readonly failedCalls$ = new Subject<{ balancer: LoadBalancer; call: FailedCall }>();

  readonly emit = (event: LoadBalancerEvent): void =>
    this.#atStartUp(() => {
      const { level, text } = describeEvent(event);
      this.#logger[level](event.service === ALL_SERVICES ? text : `${event.service}: ${text}`);
      this.#subject.next(redact(event));
    });

  warn(service: string, message: string): void {
    this.emit({ type: 'warning', service, message });
  }

  /** For what is worth a line, but is no event. */
  log(message: string): void {
    this.#logger.log(message);
  }

  /** For a single call, which is no event. */
  logFailure(service: string, line: string): void {
    this.#logger.warn(`${service}: ${line}`);
  }

  complete(): void {
    this.#subject.complete();
  }
}

/** Subscribers tend to log an event whole. */
function redact(event: LoadBalancerEvent): LoadBalancerEvent {
  if (event.type === 'server-state') return { ...event, server: withoutSecrets(event.server) };
  if (event.type !== 'servers-changed') return event;
  return {
    ...event,
    added: event.added.map(withoutSecrets),
    removed: event.removed.map(withoutSecrets),
    changed: event.changed.map(withoutSecrets),
  };
}
