/** A figure that has a target. */
export interface Result {
  readonly measure: string;
  readonly value: number;
  readonly limit: number;
  readonly unit: string;
}

export function isMet({ value, limit }: Result): boolean {
  return value <= limit;
}

export function figureOf({ value, unit }: Result): string {
  if (value === Infinity) return 'never';
  return `${value < 1000 ? Number(value.toPrecision(3)) : Math.round(value)}${unit}`;
}

/** In Markdown, so that it can be pasted into the docs. */
export function printTable(head: readonly string[], rows: readonly (readonly string[])[]): void {
  for (const cells of [head, head.map(() => '---'), ...rows]) {
    console.log(`| ${cells.join(' | ')} |`);
  }
  console.log();
}

export function times(ratio: number): string {
  return `${ratio.toFixed(ratio < 10 ? 2 : 0)}x`;
}
