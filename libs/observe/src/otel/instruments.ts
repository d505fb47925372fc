import type { BatchObservableResult, Meter } from '@opentelemetry/api';
import type { Cancel } from '../../../base/src/door';
import type { CallCounts, OpenCause, ServerState } from '../../../core/src/door';
import type { RegistrationSnapshot } from '../../../nest/src/door';
import type { Account } from './ledger';

export interface Reading {
  readonly services: readonly Account[];
  readonly registration: RegistrationSnapshot | undefined;
}

const COUNTERS: readonly [count: keyof CallCounts, description: string][] = [
  ['failed', 'Calls whose caller got a 5xx, a 429 or no answer'],
  ['calls', 'Calls, however many attempts each took'],
  ['picks', 'Servers picked for first tries, retries and hedges'],
  ['retries', 'Attempts made after a failed one'],
  ['hedges', 'Second copies of slow calls'],
  ['denied', 'Retries and hedges that the budget or overload protection refused'],
  ['held', 'Calls that overload protection made wait'],
];

/** Makes the instruments, and has them filled from `read` at each collection. */
export function observe(meter: Meter, read: () => Reading): Cancel {
  const counters = new Map(
    COUNTERS.map(([count, description]) => [
      count,
      meter.createObservableCounter(`ribbon.${count}`, { description }),
    ]),
  );
  const gauges = {
    servers: meter.createObservableGauge('ribbon.servers', { description: 'Servers by state' }),
    openBreakers: meter.createObservableGauge('ribbon.breakers.open', {
      description: 'Servers that are open or half-open, by their breaker or as outliers',
    }),
    passedOver: meter.createObservableGauge('ribbon.servers.passed_over', {
      description: 'Those servers, by why they are passed over',
    }),
    holdingBack: meter.createObservableGauge('ribbon.holding_back', {
      description: '1 while overload protection limits the calls in flight, else 0',
    }),
    // Some exporters add the unit to a name that lacks it, and the alert must work with all.
    silence: meter.createObservableGauge('ribbon.silent_seconds', {
      description: 'Time for which calls have waited while no server has answered, else 0',
      unit: 's',
    }),
    listAge: meter.createObservableGauge('ribbon.list.age', {
      description: 'Time since the server list was last read',
      unit: 's',
    }),
    listFailing: meter.createObservableGauge('ribbon.list.failing', {
      description: 'Server lists that cannot be read at present',
    }),
    registered: meter.createObservableGauge('ribbon.registered', {
      description: '1 while this app is in the registry, else 0',
    }),
  };

  function report(result: BatchObservableResult, { label, counts, services }: Account): void {
    const labels = { 'ribbon.service': label };
    for (const [count, counter] of counters) result.observe(counter, counts[count], labels);

    const states = countStates(services);
    for (const [state, servers] of Object.entries(states)) {
      result.observe(gauges.servers, servers, { ...labels, 'ribbon.state': state });
    }
    result.observe(gauges.openBreakers, states.open + states['half-open'], labels);
    for (const [cause, servers] of Object.entries(countCauses(services))) {
      result.observe(gauges.passedOver, servers, { ...labels, 'ribbon.cause': cause });
    }
    result.observe(gauges.holdingBack, Number(services.some(({ overload }) => overload)), labels);
    const silentMs = Math.max(0, ...services.map((it) => it.silentMs ?? 0));
    result.observe(gauges.silence, silentMs / 1000, labels);

    const ages = services.flatMap(({ listAgeMs }) => listAgeMs ?? []);
    if (ages.length > 0) result.observe(gauges.listAge, Math.max(...ages) / 1000, labels);
    const failing = services.filter(({ listError }) => listError !== undefined);
    result.observe(gauges.listFailing, failing.length, labels);
  }

  function collect(result: BatchObservableResult): void {
    const { services, registration } = read();
    for (const account of services) report(result, account);
    if (!registration) return;
    result.observe(gauges.registered, registration.state === 'registered' ? 1 : 0);
  }

  const instruments = [...counters.values(), ...Object.values(gauges)];
  meter.addBatchObservableCallback(collect, instruments);
  return () => meter.removeBatchObservableCallback(collect, instruments);
}

/** Every state is reported, as a series that is left out may keep its last value. */
function countStates(services: Account['services']): Record<ServerState, number> {
  const states = { up: 0, starting: 0, down: 0, open: 0, 'half-open': 0, drained: 0 };
  for (const { servers } of services) for (const { state } of servers) states[state]++;
  return states;
}

function countCauses(services: Account['services']): Record<OpenCause, number> {
  const causes = { unreachable: 0, erroring: 0, flaky: 0, slow: 0, stalled: 0 };
  for (const { servers } of services) for (const { cause } of servers) if (cause) causes[cause]++;
  return causes;
}
