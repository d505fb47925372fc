// Each chart spans a minute, one unit of width to a slot, with the present at its right edge.
import { type Slot, SLOTS } from '../server-track';
import { html, Markup } from './html';

const HEIGHT = 100;
/** A small value must still differ from none. */
const LEAST_HEIGHT = 6;

/** `most` is the whole service's, so that its servers can be compared by eye. */
export function trafficChart(slots: readonly Slot[], most: number): Markup {
  const bars = (field: 'requests' | 'failures'): Markup =>
    path(field, slots, (slot, x) => slot[field] > 0 && bar(x, heightOf(slot[field], most)));
  return chart('Attempts and failures', [bars('requests'), bars('failures')]);
}

export function latencyChart(slots: readonly Slot[], most: number): Markup {
  const line = path('latency', slots, ({ latencyMs }, x, previous) => {
    if (latencyMs === undefined) return false;
    const point = `${x + 0.5} ${HEIGHT - heightOf(latencyMs, most)}`;
    return previous?.latencyMs === undefined ? `M${point}h0` : `L${point}`;
  });
  return chart('Latency', [line]);
}

export function stateChart(slots: readonly Slot[]): Markup {
  const paths = [...new Set(slots.map(({ state }) => state))].map((state) =>
    path(state, slots, (slot, x) => slot.state === state && bar(x, HEIGHT)),
  );
  return chart('State', paths, 'strip');
}

function chart(subject: string, paths: readonly Markup[], kind = 'chart'): Markup {
  return html`<svg
    class="${kind}"
    viewBox="0 0 ${SLOTS} ${HEIGHT}"
    preserveAspectRatio="none"
    role="img"
    aria-label="${subject} over the last minute"
  >
    ${paths}
  </svg>`;
}

function path(
  kind: string,
  slots: readonly Slot[],
  draw: (slot: Slot, x: number, previous: Slot | undefined) => string | false,
): Markup {
  const left = SLOTS - slots.length;
  const steps = slots.map((slot, index) => draw(slot, left + index, slots[index - 1]) || '');
  // The steps are made of numbers alone, so they need no escaping.
  return html`<path class="${kind}" d="${new Markup(steps.join(''))}" />`;
}

function bar(x: number, height: number): string {
  return `M${x} ${HEIGHT}v-${height}h.8V${HEIGHT}`;
}

function heightOf(value: number, most: number): number {
  return Math.max(LEAST_HEIGHT, Math.round((value / most) * HEIGHT));
}
