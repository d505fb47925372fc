import { age, count, counted, percent } from '../format';
import type { LaneView } from '../lanes';
import type { ServiceView } from '../overview';
import { standingOf } from '../standing';
import { html, type Markup } from './html';
import { serverRow } from './server-row';
import { troubleLine } from './summary-panel';

const MOST = { routes: 5, lanes: 6 };

export function serviceCard(service: ServiceView): Markup {
  const { name, rule, source, listAgeMs, listError, servers, shown, leftOut, troubles } = service;
  const up = servers.filter((server) => standingOf(server) === 'up').length;
  const level = troubles[0]?.level ?? (listError === undefined ? 'up' : 'warn');
  const read = listAgeMs === undefined ? 'never read' : `read ${age(listAgeMs)} ago`;
  return html`<section class="card service" id="service-${name}" aria-label="${name}">
    <header>
      <div>
        <h2 class="key">${name}</h2>
        ${level === 'error' && html`<span class="state error">failing</span>`}
        <span class="state ${level === 'error' ? 'drained' : level}"
          >${count(up)} of ${count(servers.length)} up</span
        >
        <p>${rule} · ${source}, ${read}</p>
      </div>
      ${totals(service)}
    </header>
    ${alert(service)} ${service.lanes && lanes(service)} ${shown.length > 0 && table(service)}
    ${leftOut > 0 && html`<p class="note">Search to see ${counted(leftOut, 'more server')}.</p>`}
  </section>`;
}

function alert(service: ServiceView): Markup | false {
  const { listError, recent } = service;
  const troubles = service.troubles.filter(({ isOfRows }) => !isOfRows);
  if (troubles.length === 0 && listError === undefined) return false;
  const routes = recent.failedByRoute
    .slice(0, MOST.routes)
    .map(([route, failed], at) => html`${at > 0 && ', '}<code>${route}</code> (${count(failed)})`);
  return html`<div class="alert ${troubles[0]?.level ?? 'warn'}">
    ${troubles.map(troubleLine)}
    ${listError !== undefined && html`<p class="warn">The list cannot be read: ${listError}</p>`}
    ${routes.length > 0 && html`<p class="detail">Failed by route: ${routes}</p>`}
    ${recent.failed > 0 && html`<p class="detail">Last: ${recent.lastFailure}</p>`}
  </div>`;
}

function lanes({ byLane, recentRequests }: ServiceView): Markup {
  const lane = ({ name, split, servers, up, requests, failures }: LaneView): Markup =>
    html`<p>
      <b><bdi>${name}</bdi></b>
      <span class="${up === 0 && 'warn'}">${count(up)} of ${count(servers)} up</span> ·
      ${percent(requests / (recentRequests || 1))} of
      attempts${split !== undefined && ` (split ${split}%)`} ·
      <span class="${failures > 0 && 'error'}">${count(failures)} failed or late</span>
    </p>`;
  const more = byLane.length - MOST.lanes;
  return html`<div class="lanes">
    <small>Lanes, last minute</small> ${byLane.slice(0, MOST.lanes).map(lane)}
    ${more > 0 && html`<small>and ${counted(more, 'more lane')}</small>`}
  </div>`;
}

function totals({ recentRequests, recent, counts, retryBudget }: ServiceView): Markup {
  const figures = Object.entries({
    'Attempts, last minute': recentRequests,
    'All calls': counts.calls,
    'All failed': counts.failed,
    Retries: counts.retries,
    Hedges: counts.hedges,
    'Retries denied': counts.denied,
    'Held back': counts.held,
    'Retry budget': retryBudget,
  });
  const items = figures.map(
    ([label, value]) =>
      html`<div>
        <dt>${label}</dt>
        <dd>${value === undefined ? 'no limit' : count(value)}</dd>
      </div>`,
  );
  return html`<dl>
    <div class="failed">
      <dt>Failed calls, last minute</dt>
      <dd class="${recent.failed > 0 && 'error'}">${count(recent.failed)}</dd>
    </div>
    ${items}
  </dl>`;
}

function table({ shown }: ServiceView): Markup {
  const slots = shown.flatMap((server) => server.slots);
  const scale = {
    requests: Math.max(...slots.map(({ requests, failures }) => Math.max(requests, failures))),
    latencyMs: Math.max(...slots.map(({ latencyMs = 0 }) => latencyMs)),
  };
  return html`<table>
    <thead>
      <tr>
        <th>Server</th>
        <th>State</th>
        <th>Share, last minute</th>
        <th>Latency, last answers</th>
        <th class="number">In flight</th>
        <th class="number">Failed or late, last minute</th>
      </tr>
    </thead>
    <tbody>
      ${shown.map((server) => serverRow(server, scale))}
    </tbody>
  </table>`;
}
