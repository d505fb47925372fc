import { execFile } from 'node:child_process';
import { setTimeout as delay } from 'node:timers/promises';
import { promisify } from 'node:util';
import { expect, onTestFinished, vi } from 'vitest';
import { startProcess } from '../../tools/servers/process';

const node = (...args: string[]) => promisify(execFile)(process.execPath, args);

let compiled: Promise<unknown> | undefined;
const compile = () => (compiled ??= node('tools/compile.mjs'));

/** Runs an ES module on the compiled package. Resolves to what it printed if its exit code is 0. */
export async function runScript(source: string, ...flags: string[]) {
  await compile();
  return (await node(...flags, '--input-type=module', '--eval', source)).stdout.trim();
}

/** Starts app-process.cjs on the compiled package, and waits until it has said all of `readyOn`. */
export async function startAppProcess(
  settings: { kind: string; options: object; service: string; defaults?: object },
  readyOn: string[],
) {
  await compile();
  const args = ['test/support/app-process.cjs', JSON.stringify(settings)];
  const child = await startProcess(process.execPath, args, {
    isReady: (output) => readyOn.every((words) => output.includes(words)),
  });
  onTestFinished(() => child.kill());

  const exitsOn = async (signal: NodeJS.Signals) => {
    void child.kill(signal);
    await vi.waitFor(() => expect(child.output()).toContain('closed'), 30_000);
    const outcome = await Promise.race([
      child.exited,
      delay(5000, 'still running', { ref: false }),
    ]);
    expect(outcome, child.output()).toBe(0);
  };
  return { exitsOn, closesAndExits: () => exitsOn('SIGTERM') };
}
