import { counted } from '../format';
import type { Finding, Summary } from '../summary';
import type { Trouble } from '../troubles';
import { html, type Markup } from './html';
import { since } from './time';

export function summaryPanel({ findings, leftOut }: Summary): Markup {
  return html`<section class="card" id="summary" aria-label="What is wrong">
    ${findings.map(findingLine)}
    ${leftOut > 0 && html`<p class="note">Something is wrong with ${counted(leftOut, 'more service')}.</p>`}
  </section>`;
}

export function troubleLine({ level, text, ageMs }: Trouble): Markup {
  return html`<p class="${level}">${text} ${ageMs !== undefined && html`· ${since(ageMs)}`}</p>`;
}

function findingLine({ subject, service, troubles }: Finding): Markup {
  return html`<div class="alert ${troubles[0]!.level}">
    <b>${service ? html`<a href="#service-${service}">${subject}</a>` : subject}</b>
    <div>${troubles.map(troubleLine)}</div>
  </div>`;
}
