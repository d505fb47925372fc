import type { Type } from '@nestjs/common';

// Where Nest's decorators keep what they record. A test holds these to Nest's own constants.
export const METADATA_KEYS = {
  PARAMTYPES_METADATA: 'design:paramtypes',
  SELF_DECLARED_DEPS_METADATA: 'self:paramtypes',
  OPTIONAL_DEPS_METADATA: 'optional:paramtypes',
  PROPERTY_DEPS_METADATA: 'self:properties_metadata',
  OPTIONAL_PROPERTY_DEPS_METADATA: 'optional:properties_metadata',
} as const;

export interface Dependency {
  readonly token: unknown;
  readonly optional: boolean;
}

export function constructorDependencies(type: Type): Dependency[] {
  const dependencies = declaredDependencies(type);
  if (dependencies.length >= type.length) return dependencies;
  throw new TypeError(`${type.name} takes constructor parameters, so it needs @Injectable()`);
}

/** Those of the constructor's parameters that decorators have recorded. */
export function declaredDependencies(type: Type): Dependency[] {
  const tokens = [...read<unknown>(type, 'PARAMTYPES_METADATA')];
  const declared = read<{ index: number; param: unknown }>(type, 'SELF_DECLARED_DEPS_METADATA');
  for (const { index, param } of declared) tokens[index] = param;
  const optional = read<number>(type, 'OPTIONAL_DEPS_METADATA');
  return Array.from(tokens, (token, index) => dependency(token, optional.includes(index)));
}

export function propertyDependencies(type: Type): [key: string, Dependency][] {
  const optional = read<string>(type, 'OPTIONAL_PROPERTY_DEPS_METADATA');
  return read<{ key: string; type: unknown }>(type, 'PROPERTY_DEPS_METADATA').map(
    ({ key, type: token }) => [key, dependency(token, optional.includes(key))],
  );
}

export function factoryDependencies(inject: readonly unknown[] = []): Dependency[] {
  return inject.map((item) => {
    const { token = item, optional = false } = (
      typeof item === 'object' ? item : {}
    ) as Partial<Dependency>;
    return dependency(token, optional);
  });
}

export function nameOfToken(token: unknown): string {
  return typeof token === 'function' ? token.name : String(token);
}

function dependency(token: unknown, optional: boolean): Dependency {
  const { forwardRef } = Object(token) as { forwardRef?: () => unknown };
  return { token: forwardRef ? forwardRef() : token, optional };
}

function read<T>(type: Type, key: keyof typeof METADATA_KEYS): readonly T[] {
  return (Reflect.getMetadata(METADATA_KEYS[key], type) as T[] | undefined) ?? [];
}
