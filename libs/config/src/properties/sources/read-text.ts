import { readFileSync, statSync } from 'node:fs';
import { resolve } from 'node:path';
import { LoadBalancerConfigError, messageOf } from '../../../../base/src/door';

export const MAX_FILE_BYTES = 1024 * 1024;

export const NOT_UTF_8 = 'has characters that are not UTF-8. Save the file as UTF-8.';

/**
 * A file's text, with `\n` for every line end. Bytes of a legacy code page become U+FFFD, which
 * does no harm in a comment and is refused in a value of ours.
 */
export function readText(file: string): string {
  try {
    return tidy(decode(readBytes(file)));
  } catch (cause) {
    const isMissing = (cause as NodeJS.ErrnoException).code === 'ENOENT';
    const problem = isMissing ? `there is no such file as ${resolve(file)}` : messageOf(cause);
    throw new LoadBalancerConfigError(file, problem, { cause });
  }
}

/** A fault at `offset`. In Shift JIS or GBK, half of a character can look like a `\` or a `{`. */
export function syntaxError(file: string, text: string, offset: number, problem: string): Error {
  const lines = text.slice(0, offset).split('\n');
  const line = lines.at(-1)! + /.*/.exec(text.slice(offset))![0];
  return new LoadBalancerConfigError(
    `${file}:${lines.length}`,
    line.includes('\uFFFD') ? NOT_UTF_8 : problem,
  );
}

function readBytes(file: string): Buffer {
  const stats = statSync(file);
  // Reading a pipe or a device might never end.
  if (!stats.isFile()) throw new Error('is not a regular file');
  if (stats.size > MAX_FILE_BYTES) throw new Error('is over the limit of 1 MiB a properties file');
  return readFileSync(file);
}

/** UTF-16 is known by its byte-order mark, or by the zero half of a first ASCII character. */
function decode(bytes: Buffer): string {
  const [first, second] = bytes;
  const isLittleEndian = (first === 0xff && second === 0xfe) || second === 0;
  const isBigEndian = (first === 0xfe && second === 0xff) || first === 0;
  const encoding = isLittleEndian ? 'utf-16le' : isBigEndian ? 'utf-16be' : 'utf-8';
  const text = new TextDecoder(encoding).decode(bytes);
  if (text.includes('\0')) throw new Error('is not text in UTF-8 or UTF-16. Save it as UTF-8.');
  return text;
}

/** Removes what editors and copying from a web page leave behind unseen. */
function tidy(text: string): string {
  return (text.endsWith('\x1a') ? text.slice(0, -1) : text)
    .replace(/\r\n?/g, '\n')
    .replace(/[\uFEFF\u200B]/g, '')
    .replaceAll('\u00A0', ' ');
}
