import { type Clock, messageOf } from '../../../base/src/door';
import { type FailedCall, methodOf } from '../../../core/src/door';

/** Often enough to follow an outage, and seldom enough to leave the rest of the log readable. */
const LEAST_GAP_MS = 10_000;

/** Logs where one service's failed calls went, which their errors do not say. */
export class FailureLog {
  #loggedAt = -Infinity;
  #skipped = 0;

  constructor(
    private readonly clock: Clock,
    private readonly log: (line: string) => void,
  ) {}

  note(call: FailedCall): void {
    // A call that went nowhere has an error of ours, which says it all.
    if (call.attempts.length === 0) return;
    const now = this.clock.now();
    if (now - this.#loggedAt < LEAST_GAP_MS) {
      this.#skipped++;
      return;
    }
    const more =
      this.#skipped > 0 ? ` (${this.#skipped} more failed since the last such line)` : '';
    this.#loggedAt = now;
    this.#skipped = 0;
    this.log(describeCall(call) + more);
  }
}

/** It has no words of a server's, as they may hold a credential. */
export function describeCall(call: FailedCall): string {
  const { attempts, outcome, ms } = call;
  const tries = attempts.map((it) => `${it.server.id} ${endOf(it)} after ${Math.round(it.ms)} ms`);
  const { name } = Object(outcome.result) as Partial<Error>;
  const error = outcome.kind === 'caller' && name ? ` with ${messageOf(name)}` : '';
  const where = tries.length > 0 ? `: ${tries.join('; ')}` : '';
  return `${nameOf(call)} failed${error} after ${Math.round(ms)} ms${where}`;
}

/** A path or a TCP pattern may hold a credential too, so it shows only as `routes` spells it. */
function nameOf({ exchange, routeName }: FailedCall): string {
  const method = methodOf(exchange);
  const route = routeName ?? (method === 'gRPC ' ? exchange.route : undefined);
  return `a ${method}call${route ? ` to ${route.startsWith(method) ? route.slice(method.length) : route}` : ''}`;
}

function endOf({ outcome, status, code }: FailedCall['attempts'][number]): string {
  if (outcome === 'answered') return `answered ${status ?? ''}`.trim();
  const why = code ? ` (${messageOf(code)})` : '';
  if (outcome === 'unsent') return `was not reached${why}`;
  if (outcome === 'dropped') return `dropped the connection${why}`;
  return outcome === 'failed' ? `gave no answer${why}` : 'was given up';
}
