import { BaseSequencer, type TestSpecification } from 'vitest/node';
import { needsOwnProcess } from './shared-workers.mjs';

/** Each takes a good part of its suite's time, so a late start would leave the other workers idle. */
const LONG = /\/(kv-faults|exiting-app|nacos-3|nacos-2|releases|worlds|processes)\.spec\.ts$/;

/** Files with a process of their own come next, as each would end a worker that others could share. */
const rankOf = ({ moduleId }: TestSpecification) =>
  LONG.test(moduleId) ? 0 : needsOwnProcess(moduleId) ? 1 : 2;

export class LongestFirst extends BaseSequencer {
  override async sort(files: TestSpecification[]) {
    const ranks = new Map(files.map((file) => [file, rankOf(file)]));
    return (await super.sort(files)).sort((a, b) => ranks.get(a)! - ranks.get(b)!);
  }
}
