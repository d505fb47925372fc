// Loading Nest, axios and rxjs takes longer than most files' tests, so a worker runs file after file.
import { readFileSync } from 'node:fs';
import {
  ForksPoolWorker,
  type PoolRunnerInitializer,
  type PoolTask,
  type WorkerRequest,
} from 'vitest/node';

/** Mocks of modules and of the network, tracing, and patches to Node's classes cannot be taken back. */
const LASTING_CHANGE =
  /\bvi\.(doM|m)ock\(|from '(nock|msw|@opentelemetry\/(instrumentation|sdk-))|\.prototype\.\w+ = /;

export const needsOwnProcess = (file: string) => LASTING_CHANGE.test(readFileSync(file, 'utf8'));

const canShare = (files: { filepath: string }[]) =>
  !files.some(({ filepath }) => needsOwnProcess(filepath));

class SharedWorker extends ForksPoolWorker {
  override readonly name = 'shared-forks';
  #isClean = true;

  override send(message: WorkerRequest) {
    if (message.type === 'run') this.#isClean &&= canShare(message.context.files);
    super.send(message);
  }

  canReuse({ context }: PoolTask) {
    return this.#isClean && canShare(context.files);
  }
}

export const sharedWorkers: PoolRunnerInitializer = {
  name: 'shared-forks',
  createPoolWorker: (options) => new SharedWorker(options),
};
