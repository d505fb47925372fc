// A world in one line, for reports.
import type { Fault, Route, World } from './world';

const round = (value: number): number => Number(value.toPrecision(3));

/** As in `token bucket limit=20 status=429`: the first field names the thing. */
function fieldsOf(thing: object): string {
  const [first, ...others] = Object.entries(thing).filter(([, value]) => value !== undefined);
  const figures = others.map(([name, it]) => `${name}=${typeof it === 'number' ? round(it) : it}`);
  return [first![1], ...figures].join(' ');
}

function describeRoute({ method, meanMs, kind, timeoutMs, abortsBySignal }: Route): string {
  const limit = timeoutMs < Infinity ? `${abortsBySignal ? 'signal' : 'timeout'} ${timeoutMs}` : '';
  return [kind === 'plain' ? method : kind, `${round(meanMs)} ms`, limit].join(' ').trim();
}

function describeFault({ effect, servers, share, route, fromMs, untilMs }: Fault): string {
  const isOfCallers = ['blocked', 'starved', 'burst'].includes(effect.name);
  const until = untilMs < Infinity ? `to ${round(untilMs / 1000)} s` : 's on';
  return [
    effect.name === 'status' ? effect.status : fieldsOf(effect),
    !isOfCallers && `on ${servers.length}`,
    share < 1 && `for ${100 * share}%`,
    route !== undefined && `of route ${route}`,
    `from ${round(fromMs / 1000)} ${until}`,
  ]
    .filter(Boolean)
    .join(' ');
}

export function describeWorld(world: World): string {
  const { servers, workers, callers, runLength = 1, arrivals, shedding, steering } = world;
  const slower = servers.filter((it) => it > 1).length;
  return [
    `${servers.length} servers${workers < Infinity ? ` of ${workers} workers` : ''}`,
    slower > 0 && `${slower} slower`,
    `${round(world.perSecond)}/s${callers > 1 ? ` from ${callers} callers` : ''}`,
    world.routes.map(describeRoute).join(', '),
    runLength > 1 && `runs of ${runLength}`,
    ...[arrivals, shedding, steering].map((it) => it && fieldsOf(it)),
    ...world.faults.map(describeFault),
  ]
    .filter(Boolean)
    .join('; ');
}
