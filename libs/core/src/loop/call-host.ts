import type { CallTracer } from '../calls/call-tracer';
import type { BalancingConfig } from '../options/balancing-options';
import type { PickerHost } from '../picking/picker';
import type { HedgeDelay } from '../retrying/hedge-delay';
import type { RetryHost } from '../retrying/retry-plan';
import type { Mechanisms } from './mechanisms';

/** What a call needs of its load balancer. */
export interface CallHost extends PickerHost, RetryHost {
  readonly mechanisms: Mechanisms;
  readonly hedgeDelay: HedgeDelay;
  tracer?: CallTracer;
  config(): BalancingConfig;
}
