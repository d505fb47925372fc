import { meetsBlip } from '../blips';

export type Mood = 'sound' | 'slow' | 'flaky' | 'unavailable';

/** Work takes time, so that a kill finds calls in flight and bodies half sent. */
export const WORK_MS = 10;
/** Around the consumer's timeout: some slow answers are in time, and some are not. */
const SLOW_MS = [300, 1500, 4900, 6000];

/** How a provider treats its calls at present, over every protocol. */
export class Behaviour {
  mood: Mood = 'sound';
  #flakyCalls = 0;

  constructor(private readonly hasBlips: boolean) {}

  /** What to do with the next call in place of answering it. */
  nextFault(): 'refuse' | 'disconnect' | undefined {
    if (this.mood === 'unavailable' || (this.hasBlips && meetsBlip(Date.now()))) return 'refuse';
    const lot = this.mood === 'flaky' ? ++this.#flakyCalls % 7 : undefined;
    return lot === 0 ? 'refuse' : lot === 3 ? 'disconnect' : undefined;
  }

  workMs(id: number): number {
    return this.mood === 'slow' ? SLOW_MS[id % SLOW_MS.length]! : WORK_MS;
  }
}
