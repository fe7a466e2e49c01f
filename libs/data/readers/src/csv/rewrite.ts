import type { DomainError } from '#platform/common';
import { copyAsUtf8, requireCopying, type TextInput } from '../files/input.js';
import type { ReadContext } from '../read-context.js';
import { counted, excerpt, option, unreadable } from '../messages.js';
import type { Layout } from './layout.js';
import { isBlank, type Row, RowParser, writeRow } from './row-parser.js';

export interface CsvFile {
  readonly input: TextInput;
  readonly layout: Layout;
  /** Whether it is a copy from `rewriteCsv`, which has no header and escapes quotes by doubling them. */
  readonly isRewritten: boolean;
}

/**
 * Copies a local file into a form that DuckDB's strict mode reads, or throws an error that names the bad
 * line. DuckDB's lenient mode is not an option, since it silently drops extra fields and quotes.
 */
export async function rewriteCsv(
  context: ReadContext,
  { input, layout }: CsvFile,
  rewriteReason: string,
): Promise<CsvFile> {
  const copy = await copyAsUtf8(context, input, (texts) => rewriteRows(context, input.name, layout, texts));
  // Checked after the copy, since an error about a bad line is more useful.
  requireCopying(context, input.name, rewriteReason);
  return { input: copy, layout, isRewritten: true };
}

async function* rewriteRows(
  context: ReadContext,
  file: string,
  layout: Layout,
  texts: AsyncIterable<string>,
): AsyncGenerator<string> {
  const { padRows = false, skipLast = 0 } = context.options;
  const parser = new RowParser(layout);
  const width = layout.names.length;
  const heldBack: Row[] = [];
  let rowsToSkip = layout.skip;

  const write = (row: Row): string => {
    const { fields } = row;
    if (row.fault) throw malformed(file, row);
    if (fields.length === width && !row.text.includes('"')) return `${row.text}\n`;
    const isShort = fields.length < width - layout.spareFields && !padRows;
    if (isShort || !isBlank({ fields: fields.slice(width) })) throw uneven(file, row, width);
    return writeRow(
      layout.names.map((_, at) => fields[at] ?? ''),
      layout.delimiter,
    );
  };
  const writeAll = (rows: Iterable<Row>): string => {
    let written = '';
    for (const row of rows) {
      if (row.fault === 'open quote' || row.fault === 'too long') throw malformed(file, row);
      if (rowsToSkip-- > 0 || isBlank(row)) continue;
      if (heldBack.push(row) > skipLast) written += write(heldBack.shift()!);
    }
    return written;
  };
  for await (const text of texts) yield writeAll(parser.push(text, false));
  yield writeAll(parser.push('', true));
}

function malformed(file: string, { line, text, fault }: Row): DomainError {
  const location = `Line ${line} of ${file}, ${excerpt(text)},`;
  if (fault === 'too long') return unreadable(`${location} is longer than the limit of 16 Mi characters.`);
  const problem =
    fault === 'open quote' ? 'opens a quote that is never closed' : 'has text after a closing quote';
  return unreadable(`${location} ${problem}. Correct it, or set ${option('quoting')} to backslash or none.`);
}

function uneven(file: string, { line, text, fields }: Row, width: number): DomainError {
  const advice =
    fields.length < width
      ? `Set ${option('padRows')} to fill it with NULL, or ${option('skipLast')} if it is a footer.`
      : `Put quotes around a value that holds the delimiter, or set ${option('delimiter')} or ${option('skip')}.`;
  return unreadable(
    `Line ${line} of ${file}, ${excerpt(text)}, has ${counted(fields.length, 'field')} where the table has ${width}. ${advice}`,
  );
}
