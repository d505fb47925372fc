import { nameOf, type Property } from '../property';
import { type Assignment, inherited, optionOf } from './assignment';

export interface Switched {
  /** What counts of the assignments for every service. */
  readonly forAll: readonly Assignment[];
  /** What counts of one service's. */
  forOne(own: readonly Assignment[]): Assignment[];
  /** The keys that have counted for no service so far, and why. */
  readonly idle: ReadonlyMap<Property, string>;
}

/**
 * Drops the keys whose on/off switch is off.
 *
 * In Ribbon, `PrimeConnectionsURI` does nothing until `EnablePrimeConnections` is true. But it maps to
 * our `primeConnections: { path }`, which by itself switches priming on. Dropping the key keeps
 * Ribbon's meaning.
 */
export function obeySwitches(defaults: readonly Assignment[]): Switched {
  const idle = new Map<Property, string>();
  const globalSwitches = switchesIn(defaults);

  const counting = (assignments: readonly Assignment[], switches: Switches): Assignment[] =>
    assignments.filter((assignment) => {
      const why = whyIdle(assignment, switches);
      if (why) idle.set(assignment.property, `has no effect ${why}`);
      return !why;
    });

  const asleep = defaults.filter((assignment) => whyIdle(assignment, globalSwitches));
  return {
    idle,
    forAll: counting(defaults, globalSwitches),
    forOne(own) {
      const switches = new Map([...globalSwitches, ...switchesIn(own)]);
      // A service's layer can name a registry, but it cannot bring back the module's.
      const noRegistry = globalSwitches.get('registry');
      if (noRegistry?.value === false && switches.get('registry')!.value === undefined) {
        idle.set(switches.get('registry')!.property, `has no effect ${whileOff(noRegistry)}`);
      }
      const woken = asleep.filter((assignment) => !whyIdle(assignment, switches));
      for (const { property } of woken) idle.delete(property);
      return [...woken.map(inherited), ...counting(own, switches)];
    },
  };
}

/** The last assignment to each option as a whole. */
type Switches = ReadonlyMap<string, Assignment>;

function switchesIn(assignments: readonly Assignment[]): Switches {
  return new Map(
    assignments.filter(({ path }) => path.length === 1).map((it) => [optionOf(it), it]),
  );
}

function whyIdle({ path, ribbonKey }: Assignment, switches: Switches): string | undefined {
  if (path.length === 1) return undefined;
  const master = switches.get(path[0]!);
  if (!master) return ribbonKey?.needs && `unless ${ribbonKey.needs} is true`;
  return master.value === false && (master.ribbonKey ?? ribbonKey) ? whileOff(master) : undefined;
}

function whileOff({ property }: Assignment): string {
  return `while ${nameOf(property)} is false`;
}
