import stringWidth from 'string-width';
import { printable } from './printable.js';

export type Fields = Readonly<Record<string, unknown>>;

const GAP = '  ';
const LAST_WIDTH_MIN = 24;

export function drawRecord(fields: Fields): string {
  return align(
    Object.entries(fields).map(([name, value]) => [name, textOf(value)]),
    Infinity,
  );
}

/** Only the last column is cut to fit, so that ids and names can be copied. */
export function drawRecords(
  records: readonly Fields[],
  columns: readonly string[],
  widthMax: number,
): string {
  return align([columns, ...records.map((record) => columns.map((name) => textOf(record[name])))], widthMax);
}

function align(lines: readonly (readonly string[])[], widthMax: number): string {
  const widths = lines[0]!
    .slice(0, -1)
    .map((_, at) => lines.reduce((most, line) => Math.max(most, stringWidth(line[at]!)), 0));
  const room = Math.max(
    widthMax - widths.reduce((sum, width) => sum + width + GAP.length, 0),
    LAST_WIDTH_MIN,
  );
  const draw = (text: string, at: number): string => {
    if (at < widths.length) return text + ' '.repeat(widths[at]! - stringWidth(text));
    return text.length > room ? `${text.slice(0, room - 1).toWellFormed()}…` : text;
  };
  return lines.map((line) => `${line.map(draw).join(GAP).trimEnd()}\n`).join('');
}

function textOf(value: unknown): string {
  if (Array.isArray(value)) return value.map(textOf).join() || '-';
  if (value === null || value === undefined) return '-';
  return printable(typeof value === 'string' ? value : JSON.stringify(value));
}
