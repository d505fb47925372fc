// Types for the few places where the programs of two releases ask opposite things of one member.
// `test/release/programs` holds such programs.

/**
 * The type of a member that some programs leave out and others read without a check. Only an
 * optional `any` lets both compile.
 */
// oxlint-disable-next-line typescript/no-explicit-any -- no other type is both optional and defined
export type Unchecked = any;

/**
 * Text or a flag that stands for a `T`. It declares the members of `T`, so that a program can read
 * `option?.member` from `T | Shorthand<…>` as it can from `T`. `Always` names those that it may
 * take to be set.
 */
export type Shorthand<Plain, T, Always extends keyof T> = Plain & {
  readonly [K in keyof T]?: K extends Always ? Unchecked : T[K];
};
