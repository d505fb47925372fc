import { spawn } from 'node:child_process';
import { randomInt } from 'node:crypto';
import { connect, createServer } from 'node:net';
import { setTimeout as delay } from 'node:timers/promises';

export const LOOPBACK = '127.0.0.1';

const KEPT_OUTPUT_CHARS = 8000;
const handedOut = new Set<number>();

/** Below the range that the kernel hands out, so that a port stays free while its server restarts. */
export async function freePort(): Promise<number> {
  for (let attempt = 0; attempt < 100; attempt++) {
    const port = randomInt(12_000, 31_000);
    if (await isFree(port)) return port;
  }
  throw new Error(`Found no free port on ${LOOPBACK}`);
}

export function freePorts(count: number): Promise<number[]> {
  return Promise.all(Array.from({ length: count }, freePort));
}

/** True once at most for a port, which is then the caller's. */
export async function isFree(port: number): Promise<boolean> {
  if (handedOut.has(port)) return false;
  handedOut.add(port);
  return new Promise((resolve) => {
    const server = createServer().once('error', () => resolve(false));
    server.listen(port, LOOPBACK, () => server.close(() => resolve(true)));
  });
}

export function acceptsConnections(port: number): Promise<boolean> {
  return new Promise((resolve) => {
    const socket = connect(port, LOOPBACK, () => {
      socket.destroy();
      resolve(true);
    });
    socket.once('error', () => resolve(false));
  });
}

export interface ProcessOptions {
  readonly env?: NodeJS.ProcessEnv;
  readonly cwd?: string;
  /** Asked until it is true. A rejection counts as false. */
  readonly isReady: (output: string) => boolean | Promise<boolean>;
  readonly readyWithinMs?: number;
}

export interface RunningProcess {
  readonly pid: number;
  /** Resolves to the exit code, or to null after a signal. */
  readonly exited: Promise<number | null>;
  /** The end of what it has printed. */
  output(): string;
  /** Signals it and its children, by default with SIGKILL, and waits until it has gone. */
  kill(signal?: NodeJS.Signals): Promise<void>;
  freeze(): void;
  thaw(): void;
}

/** Starts a program that cannot outlive this process, and waits until it is ready. */
export async function startProcess(
  command: string,
  args: readonly string[],
  { env, cwd, isReady, readyWithinMs = 60_000 }: ProcessOptions,
): Promise<RunningProcess> {
  const child = spawn(command, args, {
    env,
    cwd,
    detached: true,
    stdio: ['ignore', 'pipe', 'pipe'],
  });
  await new Promise((resolve, reject) => child.once('spawn', resolve).once('error', reject));
  const pid = child.pid!;
  const dismissGuard = killWithThisProcess(pid);

  let output = '';
  for (const stream of [child.stdout, child.stderr]) {
    stream.on(
      'data',
      (chunk: Buffer) => (output = (output + String(chunk)).slice(-KEPT_OUTPUT_CHARS)),
    );
  }
  let alive = true;
  const exited = new Promise<number | null>((resolve) => {
    child.once('exit', (code) => {
      alive = false;
      dismissGuard();
      resolve(code);
    });
  });
  const send = (signal: NodeJS.Signals): void => {
    if (alive) process.kill(-pid, signal);
  };
  const running: RunningProcess = {
    pid,
    exited,
    output: () => output,
    async kill(signal = 'SIGKILL') {
      send(signal);
      await exited;
    },
    freeze: () => send('SIGSTOP'),
    thaw: () => send('SIGCONT'),
  };

  const deadline = performance.now() + readyWithinMs;
  const probe = async (): Promise<boolean> => isReady(output);
  while (!(await probe().catch(() => false))) {
    if (!alive || performance.now() > deadline) {
      const fault = alive ? `was not ready within ${readyWithinMs} ms` : 'exited';
      await running.kill();
      throw new Error(`${command} ${fault}. It printed:\n${output}`);
    }
    await delay(25);
  }
  return running;
}

/** A shell waits on a pipe that closes however this process ends, SIGKILL included. */
function killWithThisProcess(group: number): () => void {
  const guard = spawn('/bin/sh', ['-c', `read line; kill -s KILL -- -${group}`], {
    detached: true,
    stdio: ['pipe', 'ignore', 'ignore'],
  });
  return () => void guard.kill('SIGKILL');
}
