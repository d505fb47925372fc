import { isAnswer, isCutShort, isServed, type Sample } from './sample';

/** Enters an attempt in its server's figures. `wasLate` says that an answer was due before it ended. */
export function updateStats(sample: Sample, wasLate: boolean): void {
  const { result, startedAt, endedAt, latencyMs } = sample;
  const { stats } = sample.member;
  if (!isCutShort(sample)) stats.rate(result !== 'good');
  if (isAnswer(sample)) stats.heard(startedAt, endedAt);
  if (isServed(sample)) {
    stats.answered(latencyMs, endedAt);
  } else if (result === 'abandoned' || result === 'outrun') {
    // Not answering must never make a server look good, as one that was never measured does.
    if (wasLate && stats.peakLatencyMs === undefined) stats.unanswered(latencyMs, endedAt);
    else stats.abandoned(latencyMs, endedAt);
    if (wasLate || sample.timedOut || (result === 'outrun' && sample.member.doubt)) stats.missed();
  } else if (!sample.isBlameless) {
    stats.unanswered(latencyMs, endedAt);
    if (result === 'refused') stats.refused();
    else stats.failed(isAnswer(sample));
  }
}
