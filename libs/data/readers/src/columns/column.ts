/** A column of the table. */
export interface Column {
  readonly name: string;
  /** The column's alias in our SQL, up to the final SELECT. */
  readonly id: string;
  /** From the option `types`. */
  readonly givenType: string | undefined;
  /**
   * Whether the header has no name here. If it has no values either, it comes from a stray delimiter and is
   * dropped.
   */
  readonly isUnnamed: boolean;
}

/**
 * What is known about a column before its values are profiled: nothing (`text`), that they are JSON strings
 * or numbers, or that they are `typed` already. All but `typed` are read as VARCHAR.
 */
export type ValueKind = 'text' | 'string' | 'number' | 'typed';

export interface ScanColumn {
  readonly column: Column;
  readonly sql: string;
  readonly valueKind: ValueKind;
}
