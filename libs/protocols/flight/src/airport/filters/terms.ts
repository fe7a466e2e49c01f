// The client filters what Arrow gave it, which for some types is not what we store.
import type { SqlType } from '#engine/columnar';
import { DECIMAL_WIDTH_MAX } from './scalar-types.js';

/** SQL that has the value which the client sees for one of its expressions. */
export interface Term {
  readonly sql: string;
  /** The client's type. `sql` has it too, unless `stored` is a HUGEINT. */
  readonly type: SqlType;
  /** The column itself, where the client sees it as another type. */
  readonly stored?: { readonly sql: string; readonly type: SqlType };
  /** The value of a text constant. */
  readonly text?: string;
}

/** A call that no macro of the same name can intercept. */
export function builtIn(name: string, ...args: readonly string[]): string {
  return `system.main.${name}(${args.join(', ')})`;
}

/** For a column, or a field of one, that has `type` here. */
export function storedTerm(sql: string, type: SqlType): Term {
  const stored = { sql, type };
  // It stays a HUGEINT, since the cast would fail on a value of 39 digits.
  if (type.id === 'HUGEINT')
    return { sql, type: { id: 'DECIMAL', width: DECIMAL_WIDTH_MAX, scale: 0 }, stored };
  return isSentAsItsText(type) ? { sql: `CAST(${sql} AS VARCHAR)`, type: { id: 'VARCHAR' }, stored } : stored;
}

/** Not TIMETZ, where DuckDB's text drops the minutes of an offset like +01:00:05, nor VARIANT, sent as JSON. */
function isSentAsItsText({ id, alias }: SqlType): boolean {
  if (alias !== undefined) return alias === 'JSON';
  return id === 'ENUM' || id === 'UUID' || id === 'BIT' || id === 'BIGNUM' || id === 'UHUGEINT';
}
