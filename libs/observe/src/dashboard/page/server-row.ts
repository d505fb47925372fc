import { age, count, latency, percent, shortCount } from '../format';
import type { ServerView } from '../overview';
import { causeOf, isLongSilence, standingOf, WORDS } from '../standing';
import { latencyChart, stateChart, trafficChart } from './charts';
import { clip, html, type Markup } from './html';
import { since } from './time';

const METADATA = { entries: 8, keyLength: 40, valueLength: 80 };

/** The top of the charts of one service. */
export interface Scale {
  readonly requests: number;
  readonly latencyMs: number;
}

export function serverRow(server: ServerView, scale: Scale): Markup {
  const { id, slots, share, inFlight } = server;
  const standing = standingOf(server);
  const { reason, ageMs } = causeOf(server);
  const failures = slots.reduce((sum, slot) => sum + slot.failures, 0);
  return html`<tr>
    <th scope="row"><code class="key">${id}</code>${tags(server)}</th>
    <td>
      <div class="pair">
        <span class="state ${standing}">${WORDS[standing]}</span>${stateChart(slots)}
      </div>
      ${reason !== 'healthy' && html`<p class="reason">${reason}</p>`}
      ${standing !== 'up' && since(ageMs)}
    </td>
    <td data-label="Share, last minute">
      <div class="pair">
        <div><b class="share">${percent(share)}</b><small>${activity(server)}</small></div>
        ${trafficChart(slots, scale.requests)}
      </div>
    </td>
    <td data-label="Latency, last answers">
      <div class="pair">
        <div>${latencies(server)}</div>
        ${latencyChart(slots, scale.latencyMs)}
      </div>
    </td>
    <td class="number" data-label="In flight">${shortCount(inFlight)}</td>
    <td class="number ${failures > 0 && 'error'}" data-label="Failed or late, last minute">
      ${shortCount(failures)}
    </td>
  </tr>`;
}

/** The percentiles lag, and leave out unanswered calls, so they do not lead for a server that is late. */
function latencies({ latencyMs, lateMs, silentMs, cause }: ServerView): Markup {
  if (isLongSilence(silentMs, latencyMs?.p99))
    return html`<b class="error">no answer</b><small>for ${age(silentMs!)}</small>`;
  if (lateMs !== undefined)
    return html`<b class="warn">${latency(lateMs)}</b><small>last late call</small>`;
  if (cause === 'stalled' || cause === 'unreachable')
    return html`<b class="error">no answer</b
      ><small>${latencyMs && `was ${latency(latencyMs.p50)}`}</small>`;
  if (!latencyMs) return html`<b>–</b>`;
  return html`<b>p50 ${latency(latencyMs.p50)}</b><small>p99 ${latency(latencyMs.p99)}</small>`;
}

function activity({ slots, idleMs }: ServerView): string {
  if (idleMs === undefined) return 'never called';
  const requests = slots.reduce((sum, slot) => sum + slot.requests, 0);
  if (requests === 0) return `idle ${age(idleMs)}`;
  return `${shortCount(requests)} attempt${requests > 1 ? 's' : ''}`;
}

function tags({ lane, zone, weight, secure, status, metadata }: ServerView): Markup {
  const entries = Object.entries(metadata);
  const unshown = entries.length - METADATA.entries;
  const texts = [
    weight !== 1 && `weight ${weight}`,
    secure && 'https',
    status !== 'UP' && status,
    ...entries
      .slice(0, METADATA.entries)
      .map(
        ([key, value]) => `${clip(key, METADATA.keyLength)}=${clip(value, METADATA.valueLength)}`,
      ),
    unshown > 0 && `${count(unshown)} more`,
  ];
  return html`<div class="tags">
    ${lane && html`<span class="lane">lane <bdi class="key">${lane}</bdi></span>`}${zone && html`<bdi class="key">${zone}</bdi>`}${texts.map((text) => text && html`<bdi>${text}</bdi>`)}
  </div>`;
}
