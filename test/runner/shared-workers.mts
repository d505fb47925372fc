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

/** A test that counts the process's sockets would also count those that an earlier file has left. */
const COUNTS_HANDLES = /getActiveResourcesInfo/;

export function needsOwnProcess(file: string) {
  const code = readFileSync(file, 'utf8');
  return LASTING_CHANGE.test(code) || COUNTS_HANDLES.test(code);
}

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
