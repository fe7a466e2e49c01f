import { quoteIdentifier, UnsupportedValueError } from '../sql-type.js';

/** An upload that breaks Arrow's format, or one of our limits. */
export class InvalidUploadError extends Error {
  override readonly name: string = 'InvalidUploadError';
}

/** Runs `work`, and prefixes its validation errors with the column's name. */
export function inColumn<T>(name: string, work: () => T): T {
  try {
    return work();
  } catch (error) {
    if (error instanceof InvalidUploadError || error instanceof UnsupportedValueError)
      error.message = `Column ${quoteIdentifier(name)}: ${error.message}`;
    throw error;
  }
}

export function formatCount(count: number): string {
  return count.toLocaleString('en-US');
}

export function formatBytes(bytes: number): string {
  return `${formatCount(Math.floor(bytes / 2 ** 20))} MiB`;
}

/** Not for loops over values, where building `fault` would cost more than the check. */
export function check(isValid: boolean, fault: string): asserts isValid {
  if (!isValid) throw new InvalidUploadError(fault);
}
