import { styleText } from 'node:util';
import type { ServerSnapshot } from 'nestjs-ribbon';

type Style = Parameters<typeof styleText>[0];

const COLUMN = 20;
const FULL_BAR = 15;
const COLOURS: readonly Style[] = ['cyan', 'magenta', 'blue'];

export interface Row {
  readonly seconds: number;
  readonly servers: readonly ServerCell[];
  readonly calls: number;
  readonly failed: number;
}

interface ServerCell {
  /** Of the last second's answers, from 0 to 1. */
  readonly share: number;
  /** As the consumer sees it. Unset if it is not in the consumer's list. */
  readonly seen?: ServerSnapshot;
}

/** Only ever adds lines, of at most 80 columns, so a pipe gets what a terminal does, in plain ASCII. */
export class Screen {
  readonly #isTerminal = process.stdout.isTTY;

  say(text = '', style?: Style): void {
    process.stdout.write(`${style ? this.#paint(style, text) : text}\n`);
  }

  heading(servers: readonly string[]): void {
    const columns = servers.map((server) => server.padEnd(COLUMN));
    this.say(`time  ${columns.join('')} calls  failed`, 'bold');
  }

  event(text: string): void {
    for (const line of text.match(/\S.{0,70}(?= |$)/g) ?? [])
      this.say(`      >> ${line}`, 'yellow');
  }

  row({ seconds, servers, calls, failed }: Row): void {
    const time = `${seconds}s`.padStart(4);
    const cells = servers.map((server, index) => this.#cell(server, COLOURS[index]!));
    const failures = this.#paint(failed ? 'red' : 'green', String(failed).padStart(8));
    this.say(`${time}  ${cells.join('')}${String(calls).padStart(6)}${failures}`);
  }

  #cell({ share, seen }: ServerCell, colour: Style): string {
    const percent = `${Math.round(share * 100)}%`.padStart(4);
    if (seen?.cause || seen?.degraded || (share === 0 && seen?.state !== 'up')) {
      return this.#paint(
        seen?.degraded ? 'yellow' : 'red',
        `${percent} ${describe(seen)}`.padEnd(COLUMN),
      );
    }
    const bar = (this.#isTerminal ? '■' : '#').repeat(Math.round(share * FULL_BAR));
    return this.#paint(colour, `${percent} ${bar}`.padEnd(COLUMN));
  }

  #paint(style: Style, text: string): string {
    return this.#isTerminal && process.stdout.hasColors() ? styleText(style, text) : text;
  }
}

/** In the dashboard's words. */
function describe(seen: ServerSnapshot | undefined): string {
  if (!seen) return 'not listed';
  if (seen.degraded) return 'degraded';
  return { open: 'ejected', 'half-open': 'on trial' }[seen.state as string] ?? seen.state;
}
