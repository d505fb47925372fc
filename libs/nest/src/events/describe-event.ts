import type { LoadBalancerEvent, OpenCause, Server } from '../../../core/src/door';

export interface EventLine {
  readonly level: 'log' | 'warn' | 'error';
  /** One line, without the service's name and without metadata. */
  readonly text: string;
}

const MOST_NAMED = 5;

export function describeEvent(event: LoadBalancerEvent): EventLine {
  switch (event.type) {
    case 'servers-changed': {
      const changes = (['added', 'removed', 'changed'] as const)
        .filter((kind) => event[kind].length > 0)
        .map((kind) => `${kind} ${name(event[kind])}`);
      return { level: 'log', text: changes.join('; ') };
    }
    case 'server-state': {
      const { server, state, reason, cause } = event;
      const level = state === 'down' || state === 'open' ? 'warn' : 'log';
      if (state === 'open' && !isBreakerCause(cause))
        return { level, text: `${server.id} is ejected: ${reason}` };
      const subject = state.endsWith('open') ? `the breaker of ${server.id}` : server.id;
      return { level, text: `${subject} is ${state}${state === 'up' ? '' : `: ${reason}`}` };
    }
    case 'list-failed':
      return { level: 'warn', text: event.reason };
    case 'list-recovered':
      return { level: 'log', text: 'its server list can be read again' };
    case 'part-failed':
      return { level: 'error', text: event.error.message };
    case 'warning':
      return { level: event.holdingBack === false ? 'log' : 'warn', text: event.message };
    case 'reconfigured':
      return { level: 'log', text: 'its options have changed' };
    case 'registration': {
      const { state, reason, address } = event;
      const where = state === 'registered' ? ` as ${address}` : '';
      const why = reason ? `: ${reason}` : '';
      return { level: reason ? 'warn' : 'log', text: `this app is ${state}${where}${why}` };
    }
  }
}

/** With any other cause, an `open` server is an outlier, and its breaker is closed. */
function isBreakerCause(cause: OpenCause | undefined): boolean {
  return cause === 'unreachable' || cause === 'erroring';
}

function name(servers: readonly Server[]): string {
  const ids = servers.slice(0, MOST_NAMED).map(({ id }) => id);
  const more = servers.length - ids.length;
  return ids.join(', ') + (more > 0 ? ` and ${more} more` : '');
}
