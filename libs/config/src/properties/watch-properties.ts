import { stat } from 'node:fs/promises';
import { isDeepStrictEqual } from 'node:util';
import { type Cancel, type Clock, LoadBalancerConfigError } from '../../../base/src/door';
import type { PropertyLayer } from './property-layer';
import { type PropertySource, type ReadingOptions, readProperties } from './read-properties';

export interface PropertyListener {
  changed(layer: PropertyLayer): void;
  /** Called once for each broken edit, and with whatever `changed` throws. */
  failed(error: unknown): void;
}

type Texts = NonNullable<ReadingOptions['texts']>;

interface Reading {
  readonly texts: Texts;
  readonly layer?: PropertyLayer;
  readonly error?: unknown;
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
  options: ReadingOptions = {},
): Cancel {
  const files = new Set(sources.filter((source) => typeof source === 'string'));
  if (files.size === 0) return () => {};

  /** A reading may come upon more files: imports, and those of profiles, present or not. */
  const read = (): Reading => {
    const texts: Texts = new Map();
    try {
      return { texts, layer: readProperties(sources, ownNames, { ...options, texts }) };
    } catch (error) {
      return { texts, error };
    } finally {
      for (const file of texts.keys()) files.add(file);
    }
  };

  const atStart = read().texts;
  let applied: Texts | undefined;
  let seen: string | undefined;
  let handled: string | undefined;
  let isStopped = false;

  const report = ({ texts, layer, error }: Reading): void => {
    if (layer && isDeepStrictEqual(texts, applied)) return;
    const hadText = (file: string): boolean => Boolean((applied ?? atStart).get(file)?.trim());
    const emptied = [...texts].find(([file, text]) => text?.trim() === '' && hadText(file));
    if (emptied || !layer) return listener.failed(emptied ? emptyFileError(emptied[0]) : error);
    applied = texts;
    listener.changed(layer);
  };

  const poll = async (): Promise<void> => {
    const before = seen;
    seen = await stampOf([...files]);
    if (isStopped || seen !== before || seen === handled) return;
    const reading = read();
    // A writer may have begun while the files were being read.
    if ((await stampOf([...files])) !== seen || isStopped) return;
    handled = seen;
    report(reading);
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

function emptyFileError(file: string): LoadBalancerConfigError {
  const problem =
    'has become empty, as after a failed write. To set nothing, leave a comment in it.';
  return new LoadBalancerConfigError(file, problem);
}
