import { DomainError } from '#platform/common';
import type { ReadOptions } from '../options.js';
import type { DateSpelling } from './dates.js';
import type { Evidence, Finding } from './evidence.js';
import type { Column } from './names.js';
import type { Mark, NumberShape } from './numbers.js';
import type { Part } from './part.js';

/** How the text of a column becomes values. */
export type Spelling =
  | { readonly kind: 'number'; readonly mark: Mark; readonly shapes: readonly NumberShape[] }
  | ({ readonly kind: 'date' } & DateSpelling)
  | { readonly kind: 'format'; readonly format: string }
  | { readonly kind: 'text' | 'boolean' | 'time' | 'serial' | 'cast' | 'no values' };

export interface Reading {
  readonly type: string;
  readonly spelling: Spelling;
  readonly guesses: readonly string[];
}

/** One column of one part, to be read. */
export interface Question {
  readonly column: Column;
  /** Without those that stand for NULL. */
  readonly findings: readonly Finding[];
  readonly part: Part;
  /** Of all the part's columns. */
  readonly evidence: Evidence;
  readonly options: ReadOptions;
}

export function asText(...guesses: string[]): Reading {
  return { type: 'VARCHAR', spelling: { kind: 'text' }, guesses };
}

/** Values that can be read in two ways. More rows may settle it. */
export class Ambiguity extends DomainError {
  constructor(message: string) {
    super('invalid_request', message);
  }
}
