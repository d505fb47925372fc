import { captureContext, messageOf } from '../../../base/src/door';
import { LoadBalancerPartError } from './errors';
import type { EventDetail, LoadBalancerEvent } from './events';

/** A bad record or a broken part fails again at every turn; the same words are said once. */
const REMEMBERED_COMPLAINTS = 1000;

/** Tells one service's events to a listener. */
export class Reporter {
  readonly #said = new Set<string>();
  /** An event is about the service, and not about the call that happened to cause it. */
  readonly #inOwnContext = captureContext();

  constructor(
    private readonly service: string,
    private readonly listener: (event: LoadBalancerEvent) => unknown = () => {},
  ) {}

  emit(detail: EventDetail): void {
    // The change that is being announced must complete, whatever its listener does.
    contain(
      () => this.#inOwnContext(() => this.listener({ service: this.service, ...detail })),
      (error) =>
        process.emitWarning(new LoadBalancerPartError(this.service, 'event listener', error)),
    );
  }

  warn(text: string): void {
    const message = messageOf(text);
    if (this.#isNew(message)) this.emit({ type: 'warning', message });
  }

  /** Returns the error too, for a caller who can be told. */
  partFailed(part: string, cause: unknown): LoadBalancerPartError {
    const error = new LoadBalancerPartError(this.service, part, cause);
    if (this.#isNew(error.message)) this.emit({ type: 'part-failed', error });
    return error;
  }

  /** Runs a user's code, whose failure is reported and goes no further. */
  guard(part: string, action: () => unknown): void {
    contain(action, (error) => this.partFailed(part, error));
  }

  #isNew(message: string): boolean {
    if (this.#said.has(message)) return false;
    if (this.#said.size === REMEMBERED_COMPLAINTS) this.#said.clear();
    this.#said.add(message);
    return true;
  }
}

/** Hands over what `action` throws, at once or as a rejection. */
function contain(action: () => unknown, onError: (error: unknown) => unknown): void {
  try {
    Promise.resolve(action()).catch(onError);
  } catch (error) {
    onError(error);
  }
}
