import fs from 'node:fs/promises';
import path from 'node:path';

export interface BarChart {
  readonly title: string;
  /** The legend, where a row has more than one value. */
  readonly series?: readonly string[];
  readonly rows: readonly { readonly name: string; readonly values: readonly number[] }[];
  format(value: number): string;
  /** The value at which bars begin on a logarithmic scale. Unset for a linear one from 0. */
  readonly logarithmicFrom?: number;
}

const FOLDER = 'docs/images';
const WIDTH = 720;
const MARGIN = 16;
const BARS = { left: 210, longest: 430, height: 16, gap: 2, rowGap: 12 };
const LEGEND_STEP = 135;
/** These stay apart for the colour-blind. */
const COLOURS = ['#2a6fbb', '#e08a1e', '#3d3d3d', '#b3b9c0'];

export async function drawBars(name: string, chart: BarChart): Promise<void> {
  await fs.mkdir(FOLDER, { recursive: true });
  await fs.writeFile(path.join(FOLDER, `${name}.svg`), render(chart));
}

function render(chart: BarChart): string {
  const { title, series = [], rows, logarithmicFrom: from } = chart;
  const scale = (value: number): number => (from ? Math.max(0, Math.log(value / from)) : value);
  const largest = Math.max(...rows.flatMap(({ values }) => values.map(scale)));
  const shapes = [text(MARGIN, 24, title, 'font-size="15" font-weight="bold"')];
  for (const [index, label] of series.entries()) {
    const x = BARS.left + index * LEGEND_STEP;
    shapes.push(bar(x, 42, BARS.height, index), text(x + BARS.height + 6, 50, label));
  }

  let y = series.length > 0 ? 72 : 48;
  for (const { name, values } of rows) {
    const middle = y + (values.length * (BARS.height + BARS.gap) - BARS.gap) / 2;
    shapes.push(text(BARS.left - 10, middle, name, 'text-anchor="end"'));
    for (const [index, value] of values.entries()) {
      const length = Math.round((scale(value) / largest) * BARS.longest);
      const label = text(BARS.left + length + 6, y + BARS.height / 2, chart.format(value));
      shapes.push(bar(BARS.left, y, length, index), label);
      y += BARS.height + BARS.gap;
    }
    y += BARS.rowGap;
  }

  const size = `width="${WIDTH}" height="${y}"`;
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" ${size} viewBox="0 0 ${WIDTH} ${y}" role="img" font-family="sans-serif" font-size="13" fill="#1f2328">`,
    `<title>${title}</title>`,
    // Its own background keeps it readable on a dark page.
    `<rect ${size} fill="#fff"/>`,
    ...shapes,
    '</svg>\n',
  ].join('\n');
}

function bar(x: number, y: number, length: number, series: number): string {
  return `<rect x="${x}" y="${y}" width="${length}" height="${BARS.height}" fill="${COLOURS[series]}"/>`;
}

function text(x: number, y: number, content: string, attributes = ''): string {
  return `<text x="${x}" y="${y}" dy="0.35em" ${attributes}>${content}</text>`;
}
