import type { AuditView } from '#identity/audit';

export const EXPORT_TYPES = { csv: 'text/csv; charset=utf-8', ndjson: 'application/x-ndjson' } as const;

const COLUMNS: readonly (keyof AuditView)[] = [
  'seq',
  'at',
  'event',
  'outcome',
  'actor',
  'actorId',
  'tokenId',
  'protocol',
  'address',
  'target',
  'sql',
  'durationMs',
  'rows',
  'details',
  'hash',
  'requestId',
];

/**
 * Finds where a spreadsheet could start a formula: at the start of the text, or after a character that some locales
 * treat as a cell separator.
 */
const FORMULA = /(?<=^|[;\t\r\n])(?=[\s"]{0,256}[=+\-@＝＋－＠])/g;

export async function* exportPieces(
  pages: AsyncIterable<readonly AuditView[]>,
  format: keyof typeof EXPORT_TYPES,
): AsyncGenerator<Uint8Array> {
  const line = (row: AuditView): string =>
    format === 'csv' ? COLUMNS.map((name) => cell(row[name])).join() : JSON.stringify(row);
  yield Buffer.from(format === 'csv' ? `${COLUMNS.join()}\n` : '');
  for await (const rows of pages) yield Buffer.from(rows.map((row) => `${line(row)}\n`).join(''));
}

function cell(value: unknown): string {
  if (value === null) return '';
  if (value instanceof Date) return value.toISOString();
  const text = (typeof value === 'string' ? value : JSON.stringify(value)).replace(FORMULA, "'");
  return /[",;\t\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}
