import { createHash } from 'node:crypto';
import type { RegistrationSnapshot } from '../../../../nest/src/door';
import type { PastEvent } from '../event-log';
import { age, clockTime, counted, presentTime } from '../format';
import type { PageView } from '../overview';
import { html, Markup } from './html';
import { SCRIPT } from './keep-live';
import { serviceCard } from './service-card';
import { STYLE } from './style';
import { summaryPanel } from './summary-panel';

export const PAGE_HEADERS = {
  'Content-Type': 'text/html; charset=utf-8',
  'Cache-Control': 'no-store',
  'Referrer-Policy': 'no-referrer',
  'X-Content-Type-Options': 'nosniff',
  'Content-Security-Policy': [
    "default-src 'none'",
    `script-src ${hashOf(SCRIPT)}`,
    `style-src ${hashOf(STYLE)}`,
    "connect-src 'self'",
    'img-src data:',
    "base-uri 'none'",
    "form-action 'none'",
    "frame-ancestors 'none'",
  ].join('; '),
};

export function renderPage(view: PageView): string {
  const { headline, level = 'up' } = view.summary;
  return html`<!doctype html>
    <html lang="en">
      <head>
        <meta charset="utf-8" />
        <meta name="viewport" content="width=device-width, initial-scale=1" />
        <title>${headline} · Load balancer</title>
        <link rel="icon" href="data:," />
        ${new Markup(`<style>${STYLE}</style>`)}
      </head>
      <body>
        <header id="top">
          <div id="headline">
            <h1 class="${level}">${headline}</h1>
            <small>Load balancer, at <time>${presentTime()}</time></small>
          </div>
          <p><span id="status" role="status" class="state">Live</span> <span id="age"></span></p>
          <input
            id="search"
            type="search"
            value="${view.search}"
            placeholder="Service, server, zone or lane"
            aria-label="Search"
          />
          <button id="pause" type="button">Pause</button>
        </header>
        <main id="live">${content(view)}</main>
        ${new Markup(`<script>${SCRIPT}</script>`)}
      </body>
    </html>`.source;
}

function content(view: PageView): Markup {
  const { search, summary, registration, services, leftOut, unused, events } = view;
  const none = search ? 'No service or server fits the search.' : 'No service has been called yet.';
  return html`${summary.level && summaryPanel(summary)}
    ${registration && registrationLine(registration)} ${services.map(serviceCard)}
    ${services.length + unused.names.length === 0 && html`<p class="card note">${none}</p>`}
    ${leftOut > 0 && html`<p class="card note">Search to see ${counted(leftOut, 'more service')}.</p>`}
    ${unused.names.length > 0 && unusedLine(unused)}
    <section class="card" aria-label="Recent events">
      <header><h2>Recent events</h2></header>
      <ol>
        ${events.map(eventLine)}
      </ol>
      ${events.length === 0 && html`<p class="note">There are none.</p>`}
    </section>`;
}

/** Their lists are not read for the page, which changes nothing. */
function unusedLine({ names, leftOut }: PageView['unused']): Markup {
  return html`<p class="card note" id="unused">
    Configured, but not called yet:
    ${names.map((name, at) => html`${at > 0 && ', '}<b>${name}</b>`)}
    ${leftOut > 0 && `and ${counted(leftOut, 'more service')}`}
  </p>`;
}

function registrationLine(registration: RegistrationSnapshot): Markup {
  const { service, registry, state, reason, address } = registration;
  const health = state === 'registered' ? 'up' : reason ? 'down' : 'drained';
  return html`<p id="registration">
    This app is <b>${service}</b>${address && html` at <code>${address}</code>`}, in ${registry}
    <span class="state ${health}">${state}</span>
  </p>`;
}

function eventLine({ ageMs, service, level, text }: PastEvent): Markup {
  return html`<li>
    <small><time>${clockTime(ageMs)}</time> · ${age(ageMs)} ago</small>
    <b class="key">${service}</b> <span class="key ${level}">${text}</span>
  </li>`;
}

function hashOf(source: string): string {
  return `'sha256-${createHash('sha256').update(source).digest('base64')}'`;
}
