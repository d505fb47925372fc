import type { ServerState } from '../../../../core/src/door';
import type { ServerView } from '../overview';
import { latencyChart, stateChart, trafficChart } from './charts';
import { age, count, counted, latency, percent } from './format';
import { clip, html, type Markup } from './html';

const METADATA = { entries: 8, keyLength: 40, valueLength: 80 };

/** The top of the charts of one service. */
export interface Scale {
  readonly requests: number;
  readonly latencyMs: number;
}

export function serverRow(server: ServerView, scale: Scale): Markup {
  const { id, reason, slots, share, inFlight } = server;
  const failures = slots.reduce((sum, slot) => sum + slot.failures, 0);
  return html`<tr>
    <th scope="row"><code>${id}</code>${tags(server)}</th>
    <td>
      <div class="pair">${badge(server)}${stateChart(slots)}</div>
      ${reason !== 'healthy' && html`<p class="reason">${reason}</p>`}
    </td>
    <td>
      <div class="pair">
        <div><b class="share">${percent(share)}</b><small>${activity(server)}</small></div>
        ${trafficChart(slots, scale.requests)}
      </div>
    </td>
    <td>
      <div class="pair">
        <div>${latencies(server)}</div>
        ${latencyChart(slots, scale.latencyMs)}
      </div>
    </td>
    <td class="number" data-label="In flight">${count(inFlight)}</td>
    <td class="number ${failures > 0 && 'error'}" data-label="Failed or late">
      ${count(failures)}
    </td>
  </tr>`;
}

/** To most readers, "open" would mean available. */
const STATE_WORDS: Record<ServerState, string> = {
  up: 'up',
  starting: 'starting',
  down: 'down',
  open: 'ejected',
  'half-open': 'on trial',
  drained: 'drained',
};

function badge({ state, reason }: ServerView): Markup {
  const isLosingTurns = state === 'up' && !reason.startsWith('healthy');
  return isLosingTurns
    ? html`<span class="state warn">degraded</span>`
    : html`<span class="state ${state}">${STATE_WORDS[state]}</span>`;
}

/** The percentiles lag, and leave out unanswered calls, so they do not lead for a server that is late. */
function latencies({ latencyMs, lateMs, cause }: ServerView): Markup {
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
  return requests > 0 ? counted(requests, 'attempt') : `idle ${age(idleMs)}`;
}

function tags({ zone, weight, secure, status, metadata }: ServerView): Markup {
  const entries = Object.entries(metadata);
  const unshown = entries.length - METADATA.entries;
  const texts = [
    zone,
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
  return html`<div class="tags">${texts.map((text) => text && html`<bdi>${text}</bdi>`)}</div>`;
}
