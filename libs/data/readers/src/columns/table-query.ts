import { quoteIdentifier, quoteString } from '#engine/columnar';
import type { ReadOptions } from '../options.js';
import { excerpt } from '../messages.js';
import { matches, type FastCast, unionByName } from '../sql.js';
import type { TypedGroup } from './choose-types.js';
import { dateFastCast, fromSerial, TIME_PATTERN, toDate } from './dates.js';
import { rowsOf, trimmed } from './profile.js';
import type { Column } from './column.js';
import { numberFastCast, toNumber } from './numbers.js';
import type { Conversion } from './conversion.js';
import { NULL_MARKERS } from './shapes.js';

/** Extracts the message of `mismatchError` from DuckDB's error. */
export const TYPE_MISMATCH = /^Invalid Input Error: (The value .* does not fit column .*)/s;

/**
 * The query for the table's rows. It fails on any value that the conversions do not expect, and never rounds
 * or truncates one.
 */
export function tableQuery(
  groups: readonly TypedGroup[],
  columns: readonly Column[],
  options: ReadOptions,
): string {
  const isStray = (column: Column): boolean =>
    column.isUnnamed &&
    groups.every(
      ({ group, profile }) => !group.columns.has(column) || profile.shapeStats.get(column)?.length === 0,
    );
  const strays = new Set(columns.filter(isStray));
  const names = columns
    .filter((column) => !strays.has(column))
    .map(({ id, name }) => `${id} AS ${quoteIdentifier(name)}`);
  return `SELECT ${names.join(', ')} FROM (${unionByName(groups.map((group) => groupQuery(group, strays, options)))})`;
}

function groupQuery(
  { group, profile, conversions }: TypedGroup,
  strays: ReadonlySet<Column>,
  options: ReadOptions,
): string {
  const casts: string[] = [];
  const checks: string[] = [];
  const values = [...group.columns.keys()].map((column) => {
    const { id, givenType } = column;
    const conversion = conversions.get(column);
    if (!conversion) return givenType ? `CAST(${id} AS ${givenType}) AS ${id}` : id;
    if (conversion.textFormat.kind === 'text') return id;

    const text = trimmed(id);
    const hasMarkers = profile.shapeStats.get(column)!.some(({ shape }) => shape === 'missing');
    const isNull = `${id} IS NULL OR ${text} = ''${hasMarkers ? ` OR ${text} IN ${NULL_MARKERS}` : ''}`;
    const nullValue = conversion.type === 'VARCHAR' ? id : `CAST(NULL AS ${conversion.type})`;
    const otherwise = `CASE WHEN ${isNull} THEN ${nullValue} ELSE ${mismatchError(column, conversion)} END`;
    if (strays.has(column))
      checks.push(`CASE WHEN ${isNull} THEN true ELSE ${mismatchError(column, conversion)} END`);
    if (conversion.textFormat.kind === 'no values') return `${otherwise} AS ${id}`;

    const fullCast = `coalesce(${convert(text, conversion)}, ${otherwise})`;
    const fastCast = fastCastFor(id, conversion);
    if (!fastCast) return `${fullCast} AS ${id}`;
    // The cast goes in a subquery, or DuckDB would evaluate it once for the check and again for the value.
    const cast = id.replace('#', '=');
    casts.push(`${fastCast.cast} AS ${cast}`);
    // The full conversion dominates planning time, so a clean column omits it until a value turns out to need
    // it.
    const unusual = profile.clean.has(column) ? mismatchError(column, conversion) : fullCast;
    return `CASE WHEN ${fastCast.isExact(cast)} THEN ${cast} WHEN ${id} <> '' THEN ${unusual} END AS ${id}`;
  });
  const where = checks.length > 0 ? ` WHERE ${checks.join(' AND ')}` : '';
  return `SELECT ${values.join(', ')} FROM (SELECT ${['*', ...casts].join(', ')} FROM (${rowsOf(group, options)})${where})`;
}

/** SQL that raises the error for a value that does not fit. A view's users see it when a file has changed. */
function mismatchError({ id, name }: Column, { type, textFormat }: Conversion): string {
  const rest = `" does not fit column ${excerpt(name)}, ${textFormat.kind === 'no values' ? 'which was empty' : `of type ${type}`}.`;
  return `error('The value "' || left(${id}, 60) || ${quoteString(rest)})`;
}

function convert(text: string, { type, textFormat }: Conversion): string {
  switch (textFormat.kind) {
    case 'number':
      return toNumber(text, type, textFormat.mark, textFormat.shapes);
    case 'date':
      return toDate(text, type, textFormat);
    case 'serial':
      return fromSerial(text, type);
    case 'format':
      return `CAST(try_strptime(${text}, ${quoteString(textFormat.format)}) AS ${type})`;
    case 'boolean':
      return `CASE lower(${text}) WHEN 'true' THEN true WHEN 'false' THEN false END`;
    case 'time':
      return `CASE WHEN ${matches(text, TIME_PATTERN)} THEN TRY_CAST(${text} AS TIME) END`;
    default:
      return `TRY_CAST(${text} AS ${type})`;
  }
}

/** Most values take this path and skip the regular expressions, which would double the load time. */
function fastCastFor(text: string, { type, textFormat }: Conversion): FastCast | undefined {
  if (textFormat.kind === 'number') return numberFastCast(text, type, textFormat.mark);
  if (textFormat.kind === 'date') return dateFastCast(text, type, textFormat);
  if (textFormat.kind !== 'boolean') return undefined;
  return {
    cast: `TRY_CAST(${text} AS BOOLEAN)`,
    isExact: () => `${text} IN ('true', 'false', 'True', 'False', 'TRUE', 'FALSE')`,
  };
}
