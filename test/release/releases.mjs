import { execFileSync } from 'node:child_process';
import fs from 'node:fs';

/**
 * The commits that the working tree is held to. A new release is one more entry.
 *
 * Under each stand those of its own tests that are left out: by file, then by a part of the test's
 * full name, with a one-line reason. The only valid reason is that the test expects a wrong result
 * which has been corrected. Any other failure is a break, and the code must change.
 */
export const RELEASES = {
  // 0.1.0
  '12bfc1e': {},
  // Also called 0.1.0
  7365338: {},
};

/** Writes the release's files, as git history has them, into a new folder. */
export function extractRelease(commit, folder) {
  let archive;
  try {
    archive = execFileSync('git', ['archive', commit], { maxBuffer: Infinity, stdio: 'pipe' });
  } catch (cause) {
    throw new Error(`This clone lacks the release ${commit}: git fetch --unshallow`, { cause });
  }
  fs.mkdirSync(folder);
  execFileSync('tar', ['-x'], { cwd: folder, input: archive });
}
