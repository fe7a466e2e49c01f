import type { ReadOptions } from '../options.js';
import { counted, excerpt, option, unreadable } from '../messages.js';
import { type Sample, usualWidth } from './dialect.js';
import { findTableStart, holdsUnits, classifyRow } from './header.js';
import { type Dialect, isBlank, NO_DELIMITER, type Row } from './row-parser.js';

const DELIMITER_NAMES: Readonly<Record<string, string>> = { '\t': 'tabs', ';': 'semicolons', '|': 'bars' };

const QUOTED = /"[^"]*"/g;

/** Where the table is in a file, and how it is delimited. Files with the same layout are read by one scan. */
export interface Layout extends Dialect {
  /** The number of rows above the first values, including any title and the header. */
  readonly skip: number;
  /** One for each field. It is empty for an unnamed field. */
  readonly names: readonly string[];
  /** The number of trailing fields that have neither a name nor, so far, a value. */
  readonly spareFields: number;
  /** Whether a space follows each delimiter. */
  readonly isSpaced: boolean;
}

export interface FoundLayout {
  readonly layout: Layout;
  readonly guesses: readonly string[];
  /** Set if DuckDB cannot read the file as it is. */
  readonly rewriteReason: string | undefined;
}

/** Undefined for a file without rows. */
export function findLayout(sample: Sample, options: ReadOptions, file: string): FoundLayout | undefined {
  const { rows, dialect } = sample;
  const from = sample.hasSeparatorLine ? 1 : 0;
  const found =
    options.skip === undefined ? from + findTableStart(rows.slice(from)) : Math.max(options.skip, from);
  const start = rows.findIndex((row, at) => at >= found && !isBlank(row));
  if (start < 0 && options.skip && rows.length < options.skip && !rows.every(isBlank))
    throw unreadable(`${file} has only ${counted(rows.length, 'row')}. Lower ${option('skip')}.`);
  if (start < 0) return undefined;

  const first = rows[start]!;
  const title = options.skip === undefined ? rows.slice(from, start).find((row) => !isBlank(row)) : undefined;
  const below = rows.slice(start + 1).filter((row) => !isBlank(row));
  const isHeaderGiven = options.header !== undefined || options.headerRows !== undefined;
  const rowKind = isHeaderGiven ? undefined : classifyRow(first, below);
  const hasHeader = options.header ?? rowKind !== 'values';
  if (title && !hasHeader && options.header === undefined)
    throw unreadable(
      `${file} begins with ${quoted(title)}, and the wider line ${first.line}, ${quoted(first)}, does not look like a header. ` +
        `Set ${option('skip')} to the number of rows above the table, or ${option('delimiter')}.`,
    );
  const skip = start + (hasHeader ? (options.headerRows ?? 1) : 0);
  const header = rows.slice(start, skip);
  const body = rows.slice(skip).filter((row) => !isBlank(row));

  const width = hasHeader ? Math.max(...header.map(({ fields }) => fields.length)) : usualWidth(body);
  const names = Array.from({ length: width }, (_, at) =>
    header
      .map(({ fields }) => fields[at]?.trim())
      .filter(Boolean)
      .join(' '),
  );
  const lastUsed = names.findLastIndex(
    (name, at) => name !== '' || body.some(({ fields }) => fields[at]?.trim()),
  );
  const isSpaced =
    width > 1 &&
    first.text.replace(QUOTED, '"').includes(`${dialect.delimiter} `) &&
    [first, ...body].every((row) => hasSpaceAfterDelimiters(row, dialect.delimiter));

  const guesses = [
    options.delimiter === undefined && describeDelimiter(dialect.delimiter, rows),
    options.quoting === undefined && dialect.quoting === 'backslash' && 'A backslash escapes quotes.',
    options.quoting === undefined && dialect.quoting === 'none' && 'Quotes are read as plain text.',
    title &&
      `The table begins after ${counted(start, 'row')}, so ${quoted(title)} is left out. If not, set ${option('skip')}.`,
    rowKind === 'values' && `The first row is read as values, not as names. If not, set ${option('header')}.`,
    rowKind === 'unclear' &&
      below.length > 0 &&
      `The first row is read as names. If it holds values, set ${option('header')} to false.`,
    width === 1 &&
      rows.slice(skip, rows.indexOf(body.at(-1) ?? first)).some(isBlank) &&
      'Empty lines are left out, and not read as NULL.',
    options.quoting === undefined && describeJoinedLines(body, dialect.delimiter, width),
    isSpaced && 'The space after each delimiter is left out.',
    hasHeader &&
      options.headerRows === undefined &&
      holdsUnits(body) &&
      `Line ${body[0]!.line} looks like more of the header, and is kept as a row. If it is, set ${option('headerRows')} to 2.`,
  ].filter((guess) => typeof guess === 'string');

  const layout = { ...dialect, skip, names, spareFields: width - 1 - lastUsed, isSpaced };
  return { layout, guesses, rewriteReason: findRewriteReason(rows, layout, options) };
}

function quoted({ fields }: Row): string {
  return excerpt(fields.filter(Boolean).join(', '));
}

function hasSpaceAfterDelimiters({ text }: Row, delimiter: string): boolean {
  const [, ...fields] = text.replace(QUOTED, '"').split(delimiter);
  return fields.every((field) => /^($|[ "])/.test(field));
}

function describeDelimiter(delimiter: string, rows: readonly Row[]): string | undefined {
  if (delimiter in DELIMITER_NAMES) return `Fields are separated by ${DELIMITER_NAMES[delimiter]}.`;
  const mayHaveMore = delimiter === NO_DELIMITER && rows.some(({ text }) => /[,;|\t ]/.test(text.trim()));
  return mayHaveMore ? `Each line is read as one value. If not, set ${option('delimiter')}.` : undefined;
}

/** Two literal quotes, such as ditto marks, turn the rows between them into one value. */
function describeJoinedLines(body: readonly Row[], delimiter: string, width: number): string | undefined {
  const joined = body.find(({ text }) => {
    const lines = text.split(/\r\n?|\n/);
    return width > 1 && lines.length > 1 && lines.every((line) => line.split(delimiter).length === width);
  });
  return (
    joined &&
    `Quotes make one row of line ${joined.line} and what follows. If they are plain text, set ${option('quoting')} to none.`
  );
}

function findRewriteReason(
  rows: readonly Row[],
  { skip, names, quoting }: Layout,
  options: ReadOptions,
): string | undefined {
  if (options.skipLast) return 'its last rows are to be left out';
  // DuckDB would drop the backslash of `C:\data`.
  if (quoting === 'backslash') return 'backslashes escape its quotes';
  // With mixed line ends or with quotes, DuckDB counts the rows to skip differently.
  if (new Set(rows.flatMap(({ lineEnd }) => lineEnd ?? [])).size > 1)
    return 'its lines end in different ways';
  if (
    rows
      .slice(0, skip || 1)
      .some(({ text, fault }, at) => fault || /[\r\n]/.test(text) || (at < skip - 1 && text.includes('"')))
  )
    return 'its first rows hold quotes';
  const body = rows.slice(skip);
  if (body.some(({ fields, text }) => text !== '' && fields.length < names.length))
    return 'its rows differ in length';
  // DuckDB treats a quote after two spaces as text.
  return body.some(({ text }) => text.includes('  "')) && rows[0]!.fields.length > 1
    ? 'spaces stand before quotes'
    : undefined;
}
