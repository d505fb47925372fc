import {
  isAnswer,
  isCutShort,
  isIncomparable,
  isServed,
  type Sample,
  showsLatency,
} from './sample';
import { withShed } from './trouble';

/** Enters an attempt in its server's figures. */
export function updateStats(sample: Sample): void {
  const { member, result, startedAt, endedAt, latencyMs } = sample;
  const { stats } = member;
  if (!isCutShort(sample)) stats.rate(result !== 'good');
  // A slow server that loses calls by its slowness is of no more use than one that sheds them.
  const isShed = sample.isShed || (sample.isTooLate && member.isSlow);
  if (!isIncomparable(sample)) stats.shedRate = withShed(stats.shedRate, isShed);
  // What it shed during a fault that opened its breaker says nothing of its capacity.
  if (sample.pass !== 'closed') stats.shedRate = 0;
  if (isAnswer(sample)) stats.heard(startedAt, endedAt);
  if (isServed(sample)) {
    stats.answered(latencyMs, endedAt);
    if (endsFailures(sample)) stats.succeeded(sample.endedAt);
  } else if (result === 'abandoned' || result === 'outrun') {
    const wasLate = sample.timing === 'late';
    // Not answering must never make a server look good, as one that was never measured does.
    if (wasLate && stats.peakLatencyMs === undefined) stats.unanswered(latencyMs, endedAt);
    else stats.abandoned(latencyMs, endedAt);
    if (wasLate || sample.timedOut || (result === 'outrun' && member.doubt)) stats.missed();
  } else if (!sample.isBlameless) {
    stats.unanswered(latencyMs, endedAt);
    if (result === 'throttled') stats.throttled();
    else stats.failed(isAnswer(sample));
  }
}

/** Enters an attempt in its route's figures. */
export function updateRouteStats(sample: Sample, isStrained: boolean): void {
  const { member, route, result, latencyMs, endedAt } = sample;
  const isOfConnection = sample.isUnsent || sample.isBlameless;
  // A caller that has given up may only have been impatient.
  const isOfCaller = result === 'abandoned' || result === 'outrun';
  if (isOfConnection || isOfCaller || isIncomparable(sample)) return;
  if (isServed(sample)) route.served(member.server);
  else route.failed(member.server, sample.timedOut, endedAt);
  if (showsLatency(sample) && (sample.isTrusted || !member.isSlow))
    route.took(latencyMs, member.stats.zone, endedAt, isStrained);
}

/** Enters the end of a stream, whose headers have been entered as an answer. */
export function updateStatsAtEndOfStream(sample: Sample): void {
  if (!isServed(sample)) sample.member.stats.failed(true);
  else if (endsFailures(sample)) sample.member.stats.succeeded(sample.endedAt);
}

/** A stream may yet be cut, and an answer to a call from before its breaker opened is old news. */
function endsFailures({ member, pass, isStream }: Sample): boolean {
  return pass !== 'closed' || (!isStream && member.breaker.name === 'closed');
}
