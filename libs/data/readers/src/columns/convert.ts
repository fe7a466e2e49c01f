import { quoteIdentifier, quoteString } from '#engine/columnar';
import type { ReadOptions } from '../options.js';
import { excerpt } from '../problems.js';
import { matches, type Shortcut, unionByName } from '../sql.js';
import type { TypedPart } from './choose-types.js';
import { dateShortcut, fromSerial, TIME_PATTERN, toDate } from './dates.js';
import { rowsOf, trimmed } from './evidence.js';
import type { Column } from './names.js';
import { numberShortcut, toNumber } from './numbers.js';
import type { Reading } from './reading.js';
import { NULL_MARKERS } from './shapes.js';

/** Finds the message of `misfit` in DuckDB's. */
export const MISFIT = /^Invalid Input Error: (The value .* does not fit column .*)/s;

/** The query of the table. It fails on any value that the readings do not foresee, and never rounds or cuts one. */
export function tableQuery(
  parts: readonly TypedPart[],
  columns: readonly Column[],
  options: ReadOptions,
): string {
  const isStray = (column: Column): boolean =>
    column.isUnnamed &&
    parts.every(
      ({ part, evidence }) => !part.columns.has(column) || evidence.findings.get(column)?.length === 0,
    );
  const strays = new Set(columns.filter(isStray));
  const names = columns
    .filter((column) => !strays.has(column))
    .map(({ id, name }) => `${id} AS ${quoteIdentifier(name)}`);
  return `SELECT ${names.join(', ')} FROM (${unionByName(parts.map((part) => partQuery(part, strays, options)))})`;
}

function partQuery(
  { part, evidence, readings }: TypedPart,
  strays: ReadonlySet<Column>,
  options: ReadOptions,
): string {
  const casts: string[] = [];
  const checks: string[] = [];
  const values = [...part.columns.keys()].map((column) => {
    const { id, givenType } = column;
    const reading = readings.get(column);
    if (!reading) return givenType ? `CAST(${id} AS ${givenType}) AS ${id}` : id;
    if (reading.spelling.kind === 'text') return id;

    const text = trimmed(id);
    const hasMarkers = evidence.findings.get(column)!.some(({ shape }) => shape === 'missing');
    const isNull = `${id} IS NULL OR ${text} = ''${hasMarkers ? ` OR ${text} IN ${NULL_MARKERS}` : ''}`;
    const nothing = reading.type === 'VARCHAR' ? id : `CAST(NULL AS ${reading.type})`;
    const otherwise = `CASE WHEN ${isNull} THEN ${nothing} ELSE ${misfit(column, reading)} END`;
    if (strays.has(column)) checks.push(`CASE WHEN ${isNull} THEN true ELSE ${misfit(column, reading)} END`);
    if (reading.spelling.kind === 'no values') return `${otherwise} AS ${id}`;

    const careful = `coalesce(${convert(text, reading)}, ${otherwise})`;
    const shortcut = shortcutFor(id, reading);
    if (!shortcut) return `${careful} AS ${id}`;
    // Named in a query of its own, or DuckDB would cast once for the check and again for the value.
    const cast = id.replace('#', '=');
    casts.push(`${shortcut.cast} AS ${cast}`);
    // The careful way takes most of the time of planning, so a clean column does without until a value needs it.
    const unusual = evidence.clean.has(column) ? misfit(column, reading) : careful;
    return `CASE WHEN ${shortcut.holds(cast)} THEN ${cast} WHEN ${id} <> '' THEN ${unusual} END AS ${id}`;
  });
  const where = checks.length > 0 ? ` WHERE ${checks.join(' AND ')}` : '';
  return `SELECT ${values.join(', ')} FROM (SELECT ${['*', ...casts].join(', ')} FROM (${rowsOf(part, options)})${where})`;
}

/** Whoever queries a view sees this when a file has changed. */
function misfit({ id, name }: Column, { type, spelling }: Reading): string {
  const rest = `" does not fit column ${excerpt(name)}, ${spelling.kind === 'no values' ? 'which was empty' : `of type ${type}`}.`;
  return `error('The value "' || left(${id}, 60) || ${quoteString(rest)})`;
}

function convert(text: string, { type, spelling }: Reading): string {
  switch (spelling.kind) {
    case 'number':
      return toNumber(text, type, spelling.mark, spelling.shapes);
    case 'date':
      return toDate(text, type, spelling);
    case 'serial':
      return fromSerial(text, type);
    case 'format':
      return `CAST(try_strptime(${text}, ${quoteString(spelling.format)}) AS ${type})`;
    case 'boolean':
      return `CASE lower(${text}) WHEN 'true' THEN true WHEN 'false' THEN false END`;
    case 'time':
      return `CASE WHEN ${matches(text, TIME_PATTERN)} THEN TRY_CAST(${text} AS TIME) END`;
    default:
      return `TRY_CAST(${text} AS ${type})`;
  }
}

/** Most values take it, and so never meet a pattern, which would double the time of a load. */
function shortcutFor(text: string, { type, spelling }: Reading): Shortcut | undefined {
  if (spelling.kind === 'number') return numberShortcut(text, type, spelling.mark);
  if (spelling.kind === 'date') return dateShortcut(text, type, spelling);
  if (spelling.kind !== 'boolean') return undefined;
  return {
    cast: `TRY_CAST(${text} AS BOOLEAN)`,
    holds: () => `${text} IN ('true', 'false', 'True', 'False', 'TRUE', 'FALSE')`,
  };
}
