import { DomainError } from '#platform/common';
import type { ReadOptions } from '../options.js';
import type { DateTextFormat } from './dates.js';
import type { Profile, ShapeStats } from './profile.js';
import type { Column } from './column.js';
import type { DecimalMark, NumberShape } from './numbers.js';
import type { FileGroup } from './file-group.js';

/** How a column's text is parsed into values. */
export type TextFormat =
  | { readonly kind: 'number'; readonly mark: DecimalMark; readonly shapes: readonly NumberShape[] }
  | ({ readonly kind: 'date' } & DateTextFormat)
  | { readonly kind: 'format'; readonly format: string }
  | { readonly kind: 'text' | 'boolean' | 'time' | 'serial' | 'cast' | 'no values' };

export interface Conversion {
  readonly type: string;
  readonly textFormat: TextFormat;
  readonly guesses: readonly string[];
}

/** Everything that is needed to infer the type of one column in one file group. */
export interface InferenceInput {
  readonly column: Column;
  /** Excludes the values that stand for NULL. */
  readonly shapeStats: readonly ShapeStats[];
  readonly group: FileGroup;
  /** The profile of all the group's columns. */
  readonly profile: Profile;
  readonly options: ReadOptions;
}

export function asText(...guesses: string[]): Conversion {
  return { type: 'VARCHAR', textFormat: { kind: 'text' }, guesses };
}

/** Values that can be read in two ways. Profiling more rows may resolve it. */
export class AmbiguousValueError extends DomainError {
  constructor(message: string) {
    super('invalid_request', message);
  }
}
