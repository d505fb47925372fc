import type { ServiceView } from '../overview';
import { age, count, counted } from './format';
import { html, type Markup } from './html';
import { serverRow } from './server-row';

export function serviceCard(service: ServiceView): Markup {
  const { name, rule, source, listAgeMs, listError, servers, shown, leftOut, overload } = service;
  const up = servers.filter(({ state }) => state === 'up').length;
  const health = up === 0 ? 'down' : up < servers.length ? 'half-open' : 'up';
  const read = listAgeMs === undefined ? 'never read' : `read ${age(listAgeMs)} ago`;
  return html`<section class="card" aria-label="${name}">
    <header>
      <div>
        <h2>${name}</h2>
        <span class="state ${health}">${count(up)} of ${count(servers.length)} up</span>
        <p>${rule} · ${source}, ${read}</p>
      </div>
      ${totals(service)}
    </header>
    ${listError !== undefined && html`<p class="alert">The list cannot be read: ${listError}</p>`}
    ${overload && holdingBack(overload)}
    ${shown.length > 0 ? table(service) : html`<p class="note">It has no servers.</p>`}
    ${leftOut > 0 && html`<p class="note">Search to see ${counted(leftOut, 'more server')}.</p>`}
  </section>`;
}

function holdingBack({ limit, held }: NonNullable<ServiceView['overload']>): Markup {
  return html`<p class="alert">
    The whole service is timing out. ${counted(limit, 'call')} may be in flight; held back now:
    ${count(held)}.
  </p>`;
}

function totals({ recentRequests, recentFailedCalls, counts, retryBudget }: ServiceView): Markup {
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
      <dd class="${recentFailedCalls > 0 && 'error'}">${count(recentFailedCalls)}</dd>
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
        <th>Share of traffic</th>
        <th>Latency of answers</th>
        <th class="number">In flight</th>
        <th class="number">Failed or late</th>
      </tr>
    </thead>
    <tbody>
      ${shown.map((server) => serverRow(server, scale))}
    </tbody>
  </table>`;
}
