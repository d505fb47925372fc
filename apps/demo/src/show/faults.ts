import type { Fleet } from './fleet';

export interface Fault {
  /** What is done to a provider, and what mends it. The provider's address replaces `%s`. */
  readonly harm: string;
  readonly cure: string;
  begin(fleet: Fleet, victim: string): Promise<void>;
  end(fleet: Fleet, victim: string): Promise<void>;
}

export const FAULTS: readonly Fault[] = [
  {
    harm: 'making %s 20 times slower',
    cure: 'making %s quick again',
    begin: (fleet, victim) => fleet.setMood(victim, 'slow'),
    end: (fleet, victim) => fleet.setMood(victim, 'sound'),
  },
  {
    harm: 'making %s answer 503 to 30% of its calls',
    cure: 'mending %s',
    begin: (fleet, victim) => fleet.setMood(victim, 'flaky'),
    end: (fleet, victim) => fleet.setMood(victim, 'sound'),
  },
  {
    harm: 'freezing %s with SIGSTOP',
    cure: 'thawing %s',
    begin: (fleet, victim) => fleet.setFrozen(victim, true),
    end: (fleet, victim) => fleet.setFrozen(victim, false),
  },
  {
    harm: 'killing %s with SIGKILL',
    cure: 'starting %s again',
    begin: (fleet, victim) => fleet.kill(victim),
    end: (fleet, victim) => fleet.startProvider(victim),
  },
];
