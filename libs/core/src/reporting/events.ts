import type { LoadBalancerPartError } from './errors';
import type { Server } from '../servers/server';

/**
 * - `up`: gets calls.
 * - `starting`: waits for its first ping, or for priming.
 * - `down`: failed its ping, or was marked down.
 * - `open`: its circuit breaker is open, or it is ejected as an outlier and gets only a few probes.
 * - `half-open`: gets one trial call, which closes or opens the breaker.
 * - `drained`: its weight is 0, or it is listed in `exclude`.
 */
export type ServerState = 'up' | 'starting' | 'down' | 'open' | 'half-open' | 'drained';

/**
 * Why a server is `open`. The first two open its breaker, and the others eject it as an outlier.
 * - `unreachable`: transport failures in a row.
 * - `erroring`: 5xx answers in a row.
 * - `flaky`: it fails or refuses more of its calls than its peers do.
 * - `slow`: it answers far later than its peers do.
 * - `stalled`: it has stopped answering, while its peers go on.
 */
export type OpenCause = 'unreachable' | 'erroring' | 'flaky' | 'slow' | 'stalled';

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
      /** Set while its breaker is open or half-open. */
      readonly cause?: OpenCause;
      readonly reason: string;
    }
  | { readonly type: 'list-failed'; readonly reason: string }
  | { readonly type: 'list-recovered' }
  | { readonly type: 'part-failed'; readonly error: LoadBalancerPartError }
  | {
      readonly type: 'warning';
      readonly message: string;
      /** Set where overload protection begins or ends to hold calls back. */
      readonly holdingBack?: boolean;
    }
  | { readonly type: 'reconfigured' }
  | {
      readonly type: 'registration';
      readonly state: RegistrationState;
      readonly reason?: string;
      /** This app's `host:port`, once it listens. */
      readonly address?: string;
    };
