/**
 * Wraps `task` so that runs never overlap. All calls made before a run begins share that run, so
 * each caller sees work that began after it asked. `task` must not reject.
 */
export function coalesce<T>(task: () => Promise<T>): () => Promise<T> {
  let latest: Promise<T> | undefined;
  let hasBegun = true;

  const begin = (): Promise<T> => {
    hasBegun = true;
    return task();
  };

  return () => {
    if (hasBegun) latest = (latest ?? Promise.resolve()).then(begin);
    hasBegun = false;
    return latest!;
  };
}
