import { readFileSync, statSync } from 'node:fs';
import { getSystemErrorMap } from 'node:util';
import { UsageError } from './usage-error.js';

export const TEXT_FILE_BYTES_MAX: number = 256 * 2 ** 20;

/**
 * Decodes text as editors and shells save it: UTF-8 with or without a byte order mark, or UTF-16 with one.
 * Anything else gives `undefined`, since a guess would change the user's strings.
 */
export function decodeText(bytes: Uint8Array): string | undefined {
  const mark = ((bytes[0] ?? 0) << 8) | (bytes[1] ?? 0);
  const encoding = mark === 0xfffe ? 'utf-16le' : mark === 0xfeff ? 'utf-16be' : 'utf-8';
  try {
    return new TextDecoder(encoding, { fatal: true }).decode(bytes);
  } catch {
    return undefined;
  }
}

/** Like `decodeText`, for a whole file or pipe named `subject`, where NUL means UTF-16 without its mark. */
export function requireText(bytes: Uint8Array, subject: string): string {
  const text = decodeText(bytes);
  if (text === undefined || text.includes('\0')) {
    throw new UsageError(`${subject} is not UTF-8 text. Save it as UTF-8.`);
  }
  return text;
}

/** `purpose` names the file's role in errors, such as the flag that gave it. */
export function readTextFile(path: string, purpose: string): string {
  const subject = `${purpose}: ${path}`;
  let bytes: Buffer;
  try {
    if (statSync(path).size > TEXT_FILE_BYTES_MAX) throw new Error('it is larger than 256 MiB');
    bytes = readFileSync(path);
  } catch (error) {
    throw new UsageError(`${subject} cannot be read: ${describeSystemError(error)}.`, { cause: error });
  }
  return requireText(bytes, subject);
}

/** The operating system's message for an error, without the system call and path that Node adds. */
export function describeSystemError(error: unknown): string {
  if (!(error instanceof Error)) return String(error);
  const errno = 'errno' in error && typeof error.errno === 'number' ? error.errno : 0;
  return getSystemErrorMap().get(errno)?.[1] ?? error.message;
}

export function systemErrorCode(error: unknown): string | undefined {
  return error instanceof Error && 'code' in error && typeof error.code === 'string' ? error.code : undefined;
}
