import { createHash } from 'node:crypto';
import type { RegistrationSnapshot } from '../../../../nest/src/door';
import type { PastEvent } from '../history';
import type { PageView } from '../overview';
import { age, counted } from './format';
import { html, Markup } from './html';
import { SCRIPT } from './keep-live';
import { serviceCard } from './service-card';
import { STYLE } from './style';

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
  return html`<!doctype html>
    <html lang="en">
      <head>
        <meta charset="utf-8" />
        <meta name="viewport" content="width=device-width, initial-scale=1" />
        <title>Load balancer</title>
        <link rel="icon" href="data:," />
        ${new Markup(`<style>${STYLE}</style>`)}
      </head>
      <body>
        <header>
          <h1>Load balancer <small>the last minute</small></h1>
          <span id="status" role="status" class="state up">Live</span>
          <input
            id="search"
            type="search"
            value="${view.search}"
            placeholder="Service, server or zone"
            aria-label="Search"
          />
          <button id="pause" type="button">Pause</button>
        </header>
        <main id="live">${content(view)}</main>
        ${new Markup(`<script>${SCRIPT}</script>`)}
      </body>
    </html>`.source;
}

function content({ search, registration, services, leftOut, unused, events }: PageView): Markup {
  const none = search ? 'No service or server fits the search.' : 'No service has been called yet.';
  return html`${registration && registrationLine(registration)} ${services.map(serviceCard)}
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
    <span class="state ${health}">${state}</span> <span class="error">${reason}</span>
  </p>`;
}

function eventLine({ ageMs, service, level, text }: PastEvent): Markup {
  return html`<li>
    <small>${age(ageMs)} ago</small> <b>${service}</b> <span class="${level}">${text}</span>
  </li>`;
}

function hashOf(source: string): string {
  return `'sha256-${createHash('sha256').update(source).digest('base64')}'`;
}
