// All providers answer 503 together now and then. They agree on when by the machine's clock.
export const BLIP = { everyMs: 13_000, lastsMs: 400 };

/** A caller cannot know that a blip is over until a server has answered, which takes a few calls. */
export const NOTICED_WITHIN_MS = 250;

/** Whether any moment from `from` to `until`, both in `Date.now()`'s time, lies in a blip. */
export function meetsBlip(from: number, until = from): boolean {
  const lastBegunAt = until - (until % BLIP.everyMs);
  return from < lastBegunAt + BLIP.lastsMs;
}
