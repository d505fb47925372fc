import type { Random } from 'nestjs-ribbon/core';

/** The ways in which a world's figures are drawn. */
export class Lots {
  constructor(readonly random: Random) {}

  chance(share: number): boolean {
    return this.random() < share;
  }

  between(least: number, most: number): number {
    return least + (most - least) * this.random();
  }

  /** Each order of magnitude is as likely as any other. */
  scale(least: number, most: number): number {
    return least * (most / least) ** this.random();
  }

  oneOf<T>(...choices: T[]): T {
    return choices[Math.floor(this.random() * choices.length)]!;
  }
}
