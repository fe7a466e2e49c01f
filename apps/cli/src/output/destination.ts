import { randomUUID } from 'node:crypto';
import { type FileHandle, open, realpath, rename, rm, stat } from 'node:fs/promises';
import { describeSystemError, systemErrorCode, UsageError } from '#platform/config';

/** Where a result goes. */
export interface Destination {
  readonly isTerminal: boolean;
  write(bytes: Uint8Array | string): Promise<void>;
  /** Call it once the result is complete. */
  keep(): Promise<void>;
  discard(): Promise<void>;
}

/** The program that reads our output has closed the pipe, as `head` does. */
export class OutputClosed extends Error {}

function cannotWrite(name: string, error: unknown): Error {
  if (systemErrorCode(error) === 'EPIPE') return new OutputClosed();
  return new UsageError(`Cannot write to ${name}: ${describeSystemError(error)}.`, { cause: error });
}

export function standardOutput(): Destination {
  // Each write's callback gets the error too.
  process.stdout.on('error', () => undefined);
  return {
    isTerminal: process.stdout.isTTY,
    write: (bytes) =>
      new Promise((resolve, reject) => {
        process.stdout.write(bytes, (error) =>
          error ? reject(cannotWrite('standard output', error)) : resolve(),
        );
      }),
    keep: () => Promise.resolve(),
    discard: () => Promise.resolve(),
  };
}

/** Writes beside `path` and renames at the end, so that a failed query leaves an older file as it was. */
export async function outputFile(path: string): Promise<Destination> {
  const explained = <T>(work: Promise<T>): Promise<T> =>
    work.catch((error: unknown) => Promise.reject(cannotWrite(path, error)));
  const existing = await stat(path).catch(() => undefined);
  const target = existing?.isFile() ? await realpath(path) : path;
  // A device or a pipe cannot be replaced.
  const draft = existing && !existing.isFile() ? undefined : `${target}.${randomUUID().slice(0, 8)}.partial`;
  const file: FileHandle = await explained(draft ? open(draft, 'wx', existing?.mode) : open(target, 'w'));
  return {
    isTerminal: false,
    write: (bytes) => explained(file.writeFile(bytes)),
    async keep(): Promise<void> {
      await explained(file.close());
      if (draft) await explained(rename(draft, target));
    },
    async discard(): Promise<void> {
      await file.close();
      if (draft) await rm(draft, { force: true });
    },
  };
}
