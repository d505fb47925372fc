import type { CallRecord } from '../calls/call-record';
import type { CallTracer } from '../calls/call-tracer';
import type { FailedCall } from '../calls/failed-call';
import type { BalancingConfig } from '../options/balancing-options';
import type { PickerHost } from '../picking/picker';
import type { RetryHost } from '../retrying/retry-plan';
import type { RouteStats } from '../stats/route-stats';
import type { RouteMap } from '../stats/routes';
import type { TermsHost } from './call-terms';
import type { Mechanisms } from './mechanisms';

/** What a call needs of its load balancer. */
export interface CallHost extends PickerHost, RetryHost, TermsHost {
  readonly mechanisms: Mechanisms;
  readonly routes: RouteMap<RouteStats>;
  tracer?: CallTracer;
  onCall?: (record: CallRecord) => void;
  onFailure?: (call: FailedCall) => void;
  /** Waits for a fresh list, if the present one may be out of date and its registry may be asked. */
  lookAgain(signal: AbortSignal, limitMs: number): Promise<void>;
  config(): BalancingConfig;
}
