// All providers answer 503 together now and then. They agree on when by the machine's clock.
export const BLIP = { everyMs: 13_000, lastsMs: 400 };

/** Whether any moment from `from` to `until`, both in `Date.now()`'s time, lies in a blip. */
export function meetsBlip(from: number, until = from): boolean {
  const lastBegunAt = until - (until % BLIP.everyMs);
  return from < lastBegunAt + BLIP.lastsMs;
}
