// What the other libs may use of this one. They import nothing else from it.
export * from './async-context';
export * from './messages';
export type { Shorthand, Unchecked } from './released-types';
export * from './time/backoff';
export * from './time/clock';
export * from './time/coalesce';
export * from './time/condition';
export * from './time/waiting';
export * from './validation/config-error';
export * from './validation/peer-version';
export * from './validation/suggestions';
export * from './validation/validate';
export * as kind from './options/kinds';
export * from './options/merging';
export * from './options/option';
export * from './options/readers';
export * from './time/task-queue';
export * from './chain';
