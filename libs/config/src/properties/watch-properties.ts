import { stat } from 'node:fs/promises';
import { isDeepStrictEqual } from 'node:util';
import { type Cancel, type Clock, LoadBalancerConfigError } from '../../../base/src/door';
import type { PropertyLayer } from './property-layer';
import { type PropertySource, readProperties } from './read-properties';
import { readText } from './sources/read-text';

export interface PropertyListener {
  changed(layer: PropertyLayer): void;
  /** Called once for each broken edit, and with whatever `changed` throws. */
  failed(error: unknown): void;
}

export const POLL_INTERVAL_MS = 500;

/**
 * Reads all sources again when a file among them has changed and then rested for one interval.
 * It polls by path, because `fs.watch` loses a file that is replaced by a rename or a symlink swap.
 * The first reading is always passed on, as a file may have changed since the caller read it.
 */
export function watchProperties(
  sources: readonly PropertySource[],
  ownNames: readonly string[],
  listener: PropertyListener,
  clock: Clock,
): Cancel {
  const files = sources.filter((source) => typeof source === 'string');
  if (files.length === 0) return () => {};

  const atStart = files.map(textOrNothing);
  let applied: string[] | undefined;
  let seen: string | undefined;
  let handled: string | undefined;
  let isStopped = false;

  /** Reads now, and returns what to do about it. */
  const read = (): (() => void) => {
    try {
      const texts = files.map(readText);
      if (isDeepStrictEqual(texts, applied)) return () => {};
      const emptied = files.find((_, at) => !texts[at]!.trim() && (applied ?? atStart)[at]?.trim());
      if (emptied) throw emptyFileError(emptied);
      const layer = readProperties(sources, ownNames);
      return () => {
        applied = texts;
        listener.changed(layer);
      };
    } catch (error) {
      return () => listener.failed(error);
    }
  };

  const poll = async (): Promise<void> => {
    const before = seen;
    seen = await stampOf(files);
    if (isStopped || seen !== before || seen === handled) return;
    const report = read();
    // A writer may have begun while the files were being read.
    if ((await stampOf(files)) !== seen || isStopped) return;
    handled = seen;
    report();
  };

  const scheduleNext = (): Cancel =>
    clock.schedule(POLL_INTERVAL_MS, () => {
      void poll()
        .catch((error: unknown) => listener.failed(error))
        .finally(() => isStopped || (cancel = scheduleNext()));
    });

  let cancel = scheduleNext();
  return () => {
    isStopped = true;
    cancel();
  };
}

/** Differs whenever one of the files is written, replaced or removed. */
async function stampOf(files: readonly string[]): Promise<string> {
  const stamps = files.map((file) =>
    stat(file).then(
      ({ ino, size, mtimeMs, ctimeMs }) => [ino, size, mtimeMs, ctimeMs],
      () => 'missing',
    ),
  );
  return JSON.stringify(await Promise.all(stamps));
}

function textOrNothing(file: string): string | undefined {
  try {
    return readText(file);
  } catch {
    // The first poll reports it.
    return undefined;
  }
}

function emptyFileError(file: string): LoadBalancerConfigError {
  const problem =
    'has become empty, as after a failed write. To set nothing, leave a comment in it.';
  return new LoadBalancerConfigError(file, problem);
}
