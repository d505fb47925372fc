import { execFile } from 'node:child_process';
import { createHash } from 'node:crypto';
import { existsSync, readFileSync } from 'node:fs';
import fs from 'node:fs/promises';
import { homedir } from 'node:os';
import path from 'node:path';
import { promisify } from 'node:util';

const STEP_TIMEOUT_MS = 45 * 60_000;
const CACHE = path.join(process.env.XDG_CACHE_HOME || `${homedir()}/.cache`, 'nestjs-ribbon');

/** Where the build of these sources lives: outside the checkout, so that a new clone finds it. */
export function buildFolder(name: string, sources: string[]) {
  const hash = createHash('sha256');
  for (const file of sources) hash.update(readFileSync(file));
  return path.join(CACHE, `${name}-${hash.digest('hex').slice(0, 16)}`);
}

/** Fills another folder and renames it, so that a build which is cut short leaves nothing in use. */
export async function buildInto(folder: string, make: (work: string) => Promise<unknown>) {
  await fs.mkdir(CACHE, { recursive: true });
  const work = await fs.mkdtemp(`${folder}.partial-`);
  try {
    await make(work);
    await fs.rename(work, folder).catch((error) => {
      if (!existsSync(folder)) throw error;
    });
  } finally {
    await fs.rm(work, { recursive: true, force: true });
  }
}

/** Returns what the tool printed. `needs` says how to get it, should it be missing. */
export async function run(command: string, args: string[], needs: string, env = {}) {
  try {
    const options = { env: { ...process.env, ...env }, timeout: STEP_TIMEOUT_MS };
    const { stdout, stderr } = await promisify(execFile)(command, args, options);
    return stdout + stderr;
  } catch (error: any) {
    if (error.code === 'ENOENT') throw new Error(`${needs} Found no "${command}".`);
    throw new Error(`${command} failed. It printed:\n${error.stdout}${error.stderr}`);
  }
}

/** A download of hundreds of files may lose one. The next try fetches only what is missing. */
export function download(fetch: () => Promise<unknown>) {
  return fetch().catch(fetch).catch(fetch);
}
