import { age, clockTime } from '../format';
import { html, type Markup } from './html';

/** The clock time finds the lines of a log, and the age saves the reader a sum. */
export function since(ageMs: number): Markup {
  return html`<small class="since">since <time>${clockTime(ageMs)}</time> (${age(ageMs)})</small>`;
}
