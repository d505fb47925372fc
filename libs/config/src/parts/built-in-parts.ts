import type { Entries } from '../../../base/src/door';
import { type BuiltInPart, coreParts, PART, type Role } from '../../../core/src/door';
import { RegistryServerList, RegistryWatchUpdater } from '../../../discovery/src/door';

export const BUILT_IN_PARTS = { ...coreParts, RegistryServerList, RegistryWatchUpdater };

export function builtInNamed(name: string): BuiltInPart | undefined {
  return Object.hasOwn(BUILT_IN_PARTS, name)
    ? BUILT_IN_PARTS[name as keyof typeof BUILT_IN_PARTS]
    : undefined;
}

/** The options of each built-in part in a role, by its name. */
export function builtInsOf(role: Role): Record<string, Entries> {
  const parts = Object.entries<BuiltInPart>(BUILT_IN_PARTS).filter(
    ([, Part]) => Part[PART].role === role,
  );
  return Object.fromEntries(parts.map(([name, Part]) => [name, Part[PART].options]));
}
