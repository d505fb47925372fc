import type { LoadBalancerPartError } from './errors';
import type { Server } from '../servers/server';

/**
 * - `up`: gets calls.
 * - `starting`: waits for its first ping, or for priming.
 * - `down`: failed its ping, or was marked down.
 * - `open`: its circuit breaker is open.
 * - `half-open`: gets one trial call, which closes or opens the breaker.
 * - `drained`: its weight is 0.
 */
export type ServerState = 'up' | 'starting' | 'down' | 'open' | 'half-open' | 'drained';

/** Where this app's own record in the registry stands. */
export type RegistrationState = 'unregistered' | 'registering' | 'registered' | 'draining';

/** A change of state. No event is sent for a single call. */
export type LoadBalancerEvent = { readonly service: string } & EventDetail;

export type EventDetail =
  | {
      readonly type: 'servers-changed';
      readonly added: readonly Server[];
      readonly removed: readonly Server[];
      /** Still listed, with another zone, weight, scheme, status or metadata. */
      readonly changed: readonly Server[];
    }
  | {
      readonly type: 'server-state';
      readonly server: Server;
      readonly state: ServerState;
      readonly previous: ServerState;
      readonly reason: string;
    }
  | { readonly type: 'list-failed'; readonly reason: string }
  | { readonly type: 'list-recovered' }
  | { readonly type: 'part-failed'; readonly error: LoadBalancerPartError }
  | { readonly type: 'warning'; readonly message: string }
  | { readonly type: 'reconfigured' }
  | {
      readonly type: 'registration';
      readonly state: RegistrationState;
      readonly reason?: string;
      /** This app's `host:port`, once it listens. */
      readonly address?: string;
    };
