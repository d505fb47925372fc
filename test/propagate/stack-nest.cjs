// Vitest's aliases reach neither `require` nor another process. This gives both the Nest of the
// stack that `npm run test:peers` has named.
const Module = require('node:module');

/** Returns what undoes it. */
exports.requireStacksNest = function requireStacksNest() {
  const { STACK_FOLDER } = process.env;
  const resolve = Module._resolveFilename;
  if (STACK_FOLDER) {
    // An app must have one RxJS, or Nest takes its Observables for plain values.
    const isOfStack = (name) => /^(@nestjs\/|rxjs$)/.test(name);
    Module._resolveFilename = (name, parent, isMain, options) =>
      resolve(name, parent, isMain, isOfStack(name) ? { paths: [STACK_FOLDER] } : options);
  }
  return () => void (Module._resolveFilename = resolve);
};
