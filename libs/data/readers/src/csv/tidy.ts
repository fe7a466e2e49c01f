import type { DomainError } from '#platform/common';
import { copyAsUtf8, requireCopying, type TextInput } from '../files/input.js';
import type { Job } from '../job.js';
import { counted, excerpt, option, unreadable } from '../problems.js';
import type { Layout } from './layout.js';
import { isBlank, type Row, RowParser, writeRow } from './row-parser.js';

export interface CsvFile {
  readonly input: TextInput;
  readonly layout: Layout;
  /** Whether it is a copy that `tidy` has written: values only, with doubled quotes. */
  readonly isTidy: boolean;
}

/**
 * Writes the rows of a local file again in the one form that DuckDB reads strictly, or says which line is wrong.
 * DuckDB's lenient mode is no way out: it drops surplus fields and quotes without a word.
 */
export async function tidy(job: Job, { input, layout }: CsvFile, flaw: string): Promise<CsvFile> {
  const copy = await copyAsUtf8(job, input, (texts) => rewrite(job, input.name, layout, texts));
  // Only now, since a wrong line is the better explanation.
  requireCopying(job, input.name, flaw);
  return { input: copy, layout, isTidy: true };
}

async function* rewrite(
  job: Job,
  file: string,
  layout: Layout,
  texts: AsyncIterable<string>,
): AsyncGenerator<string> {
  const { padRows = false, skipLast = 0 } = job.options;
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
  const place = `Line ${line} of ${file}, ${excerpt(text)},`;
  if (fault === 'too long') return unreadable(`${place} is longer than the limit of 16 Mi characters.`);
  const problem =
    fault === 'open quote' ? 'opens a quote that is never closed' : 'has text after a closing quote';
  return unreadable(`${place} ${problem}. Correct it, or set ${option('quoting')} to backslash or none.`);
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
