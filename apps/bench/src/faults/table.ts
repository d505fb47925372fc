// The faults that default options must ride out, and what each may cost.
import type { Result } from '../support/report';
import type { Outcome } from './outcome';
import {
  type Fault,
  type Period,
  type Scenario,
  type ServerModel,
  withoutFaults,
} from './scenario';

export type Run = (scenario: Scenario) => Promise<Outcome>;

export interface Row {
  readonly fault: string;
  readonly scenario: Scenario;
  readonly measure: (run: Run, scenario: Scenario) => Promise<Result[]>;
}

const MEAN_MS = 10;
const SERIAL = { isSerial: true };
const TEN_TIMES_SLOWER: Fault = { does: { times: 10 } };

export function fleet(
  size: number,
  faulty = 0,
  fault?: Fault,
  model: Partial<ServerModel> = {},
): ServerModel[] {
  const faultsOf = (at: number): Fault[] => (fault && at < faulty ? [fault] : []);
  return Array.from({ length: size }, (_, at) => ({
    meanMs: MEAN_MS,
    faults: faultsOf(at),
    ...model,
  }));
}

function steady(servers: ServerModel[], more: Partial<Scenario> = {}): Scenario {
  return { servers, seconds: 60, streams: [{ perSecond: 200 }], ...more };
}

const POSTS = { streams: [{ perSecond: 200, isPost: true }] };

/** Ten servers at `load` of their capacity, which all have the fault from the fifth second. */
function blip(load: number, seconds: number, does: Fault['does'], burst = 0): Scenario {
  const period = { from: 5, until: 5 + seconds };
  const route = burst ? '/broken' : undefined;
  return {
    servers: fleet(10, 10, burst ? { does, route } : { ...period, does }, SERIAL),
    streams: [
      { perSecond: load * 1000 },
      ...(burst ? [{ ...period, perSecond: burst, route }] : []),
    ],
    seconds: 40,
    timeoutMs: 1000,
  };
}

function result(measure: string, value: number, limit: number, unit = ''): Result {
  return { measure, value, limit, unit };
}

function p99(limit: number): Row['measure'] {
  return async (run, scenario) => {
    const [faulty, sound] = [await run(scenario), await run(withoutFaults(scenario))];
    return [
      result('p99', faulty.p99 / sound.p99, limit, 'x'),
      result('calls lost', faulty.lost, 0),
    ];
  };
}

/** Each caller must meet each slow server a few times before it can know, which takes it a minute. */
const onceKnown: Row['measure'] = async (run, scenario) => {
  const [faulty, sound] = [await run(scenario), await run(withoutFaults(scenario))];
  const ratio = (period: Period): number => faulty.during(period).p99 / sound.during(period).p99;
  return [
    result('p99 of the first minute', ratio({ until: 60 }), Infinity, 'x'),
    result('p99 of the second minute', ratio({ from: 60 }), 1.6, 'x'),
  ];
};

function lost(limit: number): Row['measure'] {
  return async (run, scenario) => [result('lost', (await run(scenario)).lostPercent, limit, '%')];
}

function evenTurns(limit: number): Row['measure'] {
  return async (run, scenario) => {
    const { requests, extraRequestsPercent } = await run(scenario);
    const spread = (Math.max(...requests) - Math.min(...requests) - 1) / Math.max(...requests);
    return [
      result('spread of turns', Math.max(0, 100 * spread), limit, '%'),
      result('more requests', extraRequestsPercent, 0.5, '%'),
    ];
  };
}

const afterwards: Row['measure'] = async (run, scenario) => {
  const after = { from: (scenario.streams[1] ?? scenario.servers[0]!.faults![0]!).until };
  const faulty = (await run(scenario)).during(after);
  const calm = { ...withoutFaults(scenario), streams: scenario.streams.slice(0, 1) };
  const sound = (await run(calm)).during(after);
  return [
    result('calls lost afterwards', faulty.lost, 0),
    result('p99 afterwards', faulty.p99 / sound.p99, 1.5, 'x'),
  ];
};

const otherRoutes: Row['measure'] = async (run, scenario) => {
  const others = (await run(scenario)).only(({ route }) => route === '/');
  return [result('calls lost on other routes', others.lost, 0)];
};

const overload: Row['measure'] = async (run, scenario) => {
  const { from = 0, until = 0, perSecond } = scenario.streams[1]!;
  const outcome = await run(scenario);
  const { calls, lost } = outcome.during({ from, until });
  const capacity = ((until - from) * perSecond) / 1.5;
  const after = outcome.during({ from: until + (until - from) / 4 });
  return [
    result('capacity unused', Math.max(0, 100 - (100 * (calls.length - lost)) / capacity), 20, '%'),
    result('calls lost from 5 s after', after.lost, 0),
  ];
};

function zoned(perSecond: number): Scenario {
  const servers = fleet(10, 0, undefined, SERIAL).map((server, at) => ({
    ...server,
    zone: at === 0 ? 'home' : 'away',
  }));
  return steady(servers, { zone: 'home', timeoutMs: 1000, streams: [{ perSecond }] });
}

const staysHome: Row['measure'] = async (run, scenario) => {
  const { requests, calls } = await run(scenario);
  const abroad = requests.filter((_, at) => scenario.servers[at]!.zone !== scenario.zone);
  return [result('sent abroad', (100 * abroad.reduce((a, b) => a + b)) / calls.length, 1, '%')];
};

const quickInZone: Row['measure'] = async (run, scenario) => {
  const outcome = await run(scenario);
  return [result('p99', (outcome.p99 * MEAN_MS) / scenario.servers[0]!.meanMs, 60, ' ms')];
};

function row(fault: string, scenario: Scenario, measure: Row['measure']): Row {
  return { fault, scenario, measure };
}

const FREEZE: Fault = { does: 'hang', from: 10 };

export const ROWS = {
  none: row('none', steady(fleet(10)), evenTurns(1)),
  allFlaky: row(
    'every server fails 3%',
    steady(fleet(10, 10, { does: 500, share: 0.03 })),
    evenTurns(5),
  ),
  oneSlow: row('1 of 10 ten times slower', steady(fleet(10, 1, TEN_TIMES_SLOWER)), p99(1.2)),
  threeSlow: row('3 of 10 ten times slower', steady(fleet(10, 3, TEN_TIMES_SLOWER)), p99(1.2)),
  quietCallers: row(
    '3 of 10 slow, 50 callers with 2 calls a second',
    steady(fleet(10, 3, TEN_TIMES_SLOWER), {
      callers: 50,
      seconds: 120,
      streams: [{ perSecond: 100 }],
    }),
    onceKnown,
  ),
  flaky10: row(
    '1 of 5 fails 10% with a 500',
    steady(fleet(5, 1, { does: 500, share: 0.1 })),
    lost(0.25),
  ),
  flaky30: row(
    '1 of 5 fails 30% with a 500',
    steady(fleet(5, 1, { does: 500, share: 0.3 })),
    lost(0.25),
  ),
  resets: row(
    '1 of 5 resets 20% of POSTs',
    steady(fleet(5, 1, { does: 'reset', share: 0.2 }), POSTS),
    lost(0.25),
  ),
  sheds: row('1 of 3 answers 429', steady(fleet(3, 1, { does: 429 })), lost(0.25)),
  frozen: row('1 of 3 freezes, no timeout', steady(fleet(3, 1, FREEZE)), p99(1.2)),
  frozenPosts: row(
    '1 of 3 freezes, POSTs, 3 s timeout',
    steady(fleet(3, 1, FREEZE), { ...POSTS, timeoutMs: 3000 }),
    lost(0.15),
  ),
  allRefuse: row('all refuse for 200 ms, 50% load', blip(0.5, 0.2, 'refuse'), afterwards),
  all503: row('all answer 503 for 1 s, 60% load', blip(0.6, 1, 503), afterwards),
  brokenRoute: row(
    '300 ms burst on a route that answers 500, 60% load',
    blip(0.6, 0.3, 500, 3000),
    afterwards,
  ),
  hangingRoute: row(
    '300 ms burst on a route that hangs, 60% load',
    blip(0.6, 0.3, 'hang', 3000),
    otherRoutes,
  ),
  overload: row(
    '1.5 times the capacity for 20 s, then 70%',
    {
      servers: fleet(5, 0, undefined, SERIAL),
      streams: [
        { perSecond: 350, until: 5 },
        { perSecond: 750, from: 5, until: 25 },
        { perSecond: 350, from: 25 },
      ],
      seconds: 70,
      timeoutMs: 1000,
    },
    overload,
  ),
  smallZone: row(
    'own zone has 1 of 10 servers, twice the calls it can take',
    zoned(200),
    quickInZone,
  ),
  calmZone: row('the same zone at 20% load', zoned(20), staysHome),
} satisfies Record<string, Row>;
