import { hashText, hashToUnit } from '../servers/hash';
import { withoutSecrets } from '../servers/secrets';
import type { Server } from '../servers/server';

/** Tells a server the lane of a call, unless `lanes.header` names another. */
export const LANE_HEADER = 'x-lane';

/** What Kubernetes allows as the value of a label, and what any header can carry. */
export const LANE_NAME = /^[\w.-]{1,63}$/;

export function isLaneName(value: unknown): value is string {
  return typeof value === 'string' && LANE_NAME.test(value);
}

/** A service's `lanes`, once all levels of options are merged. */
export interface Lanes {
  readonly key: string;
  readonly default: string;
  readonly split?: Readonly<Record<string, number>>;
  readonly header: string;
}

export function laneOf({ metadata }: Server, lanes: Lanes): string {
  return metadata[lanes.key] || lanes.default;
}

/** For messages and snapshots. */
export function shownLaneOf(server: Server, lanes: Lanes): string {
  return laneOf(withoutSecrets(server), lanes);
}

/** Keeps a key's lane apart from its server under `ConsistentHashRule`, which hashes it too. */
const SALT = hashText('lane');

/** The same in every process, so that a user stays in one lane whoever makes the call. */
export function drawOf(key: string): number {
  return hashToUnit(hashText(key), SALT);
}

/** Turns a draw from 0 up to 1 into a lane. A lane whose share is raised alone keeps its draws. */
export class Split {
  readonly #bounds: (readonly [lane: string, below: number])[];

  constructor(private readonly lanes: Lanes) {
    let sum = 0;
    // By name, as services that share a draw may have written their lanes in another order.
    this.#bounds = Object.entries(lanes.split ?? {})
      .filter(([lane]) => lane !== lanes.default)
      .sort(([a], [b]) => (a < b ? -1 : 1))
      .map(([lane, percent]) => [lane, (sum += percent) / 100]);
  }

  /** One that sends nothing aside is over, and leaves the draw to the services further on. */
  get isOn(): boolean {
    return (this.#bounds.at(-1)?.[1] ?? 0) > 0;
  }

  laneAt(draw: number): string {
    return this.#bounds.find(([, below]) => draw < below)?.[0] ?? this.lanes.default;
  }
}
