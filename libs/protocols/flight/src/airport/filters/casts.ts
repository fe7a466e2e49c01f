// The casts that cannot fail, and that depend on no setting.
import { type SqlType, typeName } from '#engine/columnar';
import { untranslatable } from './filter-json.js';
import { integerRange, isSameType, isScalar, type Range } from './scalar-types.js';
import type { Term } from './terms.js';

export function castTerm(term: Term, type: SqlType): Term {
  const { sql, type: from, stored } = term;
  if (!isScalar(from)) return untranslatable();
  if (isSameType(from, type)) return term;
  // A cast back to the stored type undoes the conversion that we made for the client.
  if (stored && isSameType(stored.type, type)) return stored;
  if (isWidening(from, type)) return { type, sql: `CAST(${sql} AS ${typeName(type)})` };
  // It fails only for a year past 290,000, and such a row cannot match in the client either.
  if (from.id === 'DATE' && type.id === 'TIMESTAMP') return { type, sql: `TRY_CAST(${sql} AS TIMESTAMP)` };
  // The sum keeps DuckDB from rewriting an equality into a range of timestamps, which fails for far dates.
  if (from.id === 'TIMESTAMP' && type.id === 'DATE') return { type, sql: `(CAST(${sql} AS DATE) + 0)` };
  return untranslatable();
}

function isWidening(from: SqlType, to: SqlType): boolean {
  if (from.id === 'FLOAT') return to.id === 'DOUBLE';
  if (from.id === 'DECIMAL')
    return to.id === 'DECIMAL' && to.scale >= from.scale && to.width - to.scale >= from.width - from.scale;
  const range = integerRange(from);
  if (!range) return false;
  // How 128 bits are rounded differs between versions of DuckDB.
  if (to.id === 'FLOAT' || to.id === 'DOUBLE') return range.max < 2n ** 64n;
  const room = to.id === 'DECIMAL' ? digitRange(to.width - to.scale) : integerRange(to);
  return room !== undefined && room.min <= range.min && room.max >= range.max;
}

function digitRange(digits: number): Range {
  const max = 10n ** BigInt(digits) - 1n;
  return { min: -max, max };
}
