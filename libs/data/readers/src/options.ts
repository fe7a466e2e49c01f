import { z } from 'zod';

export const SKIPPED_ROWS_MAX = 1000;
const TYPES_MAX = 10_000;

/** A type name with an optional size or list brackets. It allows nothing that could break out of a CAST. */
const TYPE_NAME = /^[a-z][a-z\d_ ]{0,40}(\(\d{1,3}(, ?\d{1,3})?\))?(\[\]){0,3}$/i;

const text = z.string().min(1).max(1000);
const rowCount = z.int().min(0).max(SKIPPED_ROWS_MAX);

function isEncoding(label: string): boolean {
  try {
    return new TextDecoder(label).encoding !== '';
  } catch {
    return false;
  }
}

export const readOptions = z
  .strictObject({
    encoding: text
      .refine(isEncoding, 'must be an encoding such as utf-8, utf-16le, windows-1250 or shift_jis')
      .describe('The encoding of text, such as windows-1250 or shift_jis. A byte-order mark overrules it.'),
    delimiter: z
      .string()
      .regex(/^(tab|\\t|none|[^\r\n"\0\P{ASCII}])$/u, 'must be one ASCII character, tab or none')
      .describe('What separates the fields of CSV: one character, tab, or none for a single column.'),
    quoting: z
      .enum(['double', 'backslash', 'none'])
      .describe(
        'How CSV writes a quote inside quotes: double or backslash. With none, quotes are plain text.',
      ),
    skip: rowCount.describe('Rows above the header, empty ones included.'),
    skipLast: rowCount.describe(
      'Rows to leave out at the end of each file, such as totals. Empty ones do not count.',
    ),
    header: z.boolean().describe('Whether the first row holds the names of the columns.'),
    headerRows: z.int().min(1).max(10).describe('Rows that the header takes. Their words are joined.'),
    padRows: z.boolean().describe('Fill rows that have too few fields with NULL.'),
    trim: z.boolean().describe('Remove the spaces around text.'),
    nullText: text.describe('A value that stands for NULL, such as n/a.'),
    decimal: z.enum(['point', 'comma']).describe('The decimal mark. The other one separates thousands.'),
    dateOrder: z
      .enum(['dmy', 'mdy', 'ymd'])
      .describe('The order of day, month and year in dates like 01/02/03.'),
    dateFormat: text.describe("Another spelling of dates, for DuckDB's strptime, such as %Y%m%d."),
    types: z
      .record(text, z.string().regex(TYPE_NAME, 'must be a type such as VARCHAR, DATE or DECIMAL(18,2)'))
      .refine((types) => Object.keys(types).length <= TYPES_MAX, `must name at most ${TYPES_MAX} columns`)
      .describe('The SQL types of single columns, by name.'),
    sheet: text.describe("The name of a workbook's sheet."),
    records: text.describe('Where JSON has its list of records, such as data.items. $ is the whole value.'),
    partitions: z.boolean().describe('Whether folders named key=value become columns. They do by default.'),
  })
  .partial();

export type ReadOptions = z.infer<typeof readOptions>;
