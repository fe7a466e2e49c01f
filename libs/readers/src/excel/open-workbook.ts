import { ndjsonEncoder, quoteString } from '#columnar';
import { keyOf } from '../columns/names.js';
import { openCsv, type OpenedCsv } from '../csv/open-csv.js';
import { writeRow } from '../csv/row-parser.js';
import { CELL_DELIMITER } from '../csv/scan.js';
import { decodeLeniently, UTF_8 } from '../files/encodings.js';
import {
  exactPath,
  explainFailure,
  type Input,
  requireCopying,
  type TextInput,
  writeCopy,
} from '../files/input.js';
import { readStart, START_BYTES } from '../files/open-file.js';
import type { Job } from '../job.js';
import { excerpt, option, unreadable } from '../problems.js';
import { spellCell } from './cells.js';
import {
  columnLetters,
  outlineSheet,
  readWorkbook,
  type Sheet,
  type SheetOutline,
  type Workbook,
  WORKBOOK_ENTRY,
} from './outline.js';
import { Zip } from './zip.js';

const SHEETS_NAMED_MAX = 20;

type Choice = Sheet & SheetOutline;

/** Copies a sheet to CSV, where its header and types are found as in any other. Nothing if it is empty. */
export async function openWorkbook(job: Job, { name, localPath }: Input): Promise<OpenedCsv | undefined> {
  requireCopying(job, name, 'it is a workbook');
  try {
    const zip = await Zip.open(localPath!, job.bench.signal);
    if (!zip.has(WORKBOOK_ENTRY))
      throw unreadable(`${name} is a ZIP archive, but no .xlsx workbook. Unpack it, or save it as .xlsx.`);
    const workbook = await readWorkbook(zip);
    const sheet = await chooseSheet(job, zip, workbook, name);
    if (!sheet?.rowCount) return undefined;
    if (sheet.uncomputed)
      job.guesses.add(
        `Formulas without a saved result, as in ${sheet.uncomputed}, are read as NULL. Save the workbook with a spreadsheet program.`,
        name,
      );
    const input = await copySheet(job, name, localPath!, workbook, sheet);
    const start = await readStart(input.location);
    return openCsv(
      job,
      { format: 'csv', input, start: decodeLeniently(start, UTF_8), isWhole: start.length < START_BYTES },
      CELL_DELIMITER,
    );
  } catch (error) {
    throw explainFailure(name, error);
  }
}

/** The one that the user names, or else the first that shows a table: a cover sheet has a single row or column. */
async function chooseSheet(
  { options, guesses }: Job,
  zip: Zip,
  workbook: Workbook,
  file: string,
): Promise<Choice | undefined> {
  const { sheets } = workbook;
  const listed = (some: readonly Sheet[]): string =>
    some
      .slice(0, SHEETS_NAMED_MAX)
      .map(({ name }) => excerpt(name))
      .join(', ');
  const outline = async (sheet: Sheet): Promise<Choice> => ({
    ...sheet,
    ...(await outlineSheet(zip, workbook, sheet)),
  });
  const wanted = options.sheet;
  if (wanted !== undefined) {
    const sheet = sheets.find(({ name }) => keyOf(name) === keyOf(wanted));
    if (sheet) return outline(sheet);
    throw unreadable(
      `${file} has no sheet ${excerpt(wanted)}. Set ${option('sheet')} to one of ${listed(sheets)}.`,
    );
  }
  const visible = sheets.filter(({ isHidden }) => !isHidden);
  let chosen: Choice | undefined;
  for (const sheet of visible) {
    const candidate = await outline(sheet);
    const isTable = candidate.rowCount > 1 && candidate.kinds.filter(Boolean).length > 1;
    if (isTable || (!chosen && candidate.rowCount > 0)) chosen = candidate;
    if (isTable) break;
  }
  const others = visible.filter(({ name }) => name !== chosen?.name);
  if (chosen && others.length > 0)
    guesses.add(
      `The sheet ${excerpt(chosen.name)} is read, and not ${listed(others)}. For another, set ${option('sheet')}.`,
      file,
    );
  return chosen;
}

async function copySheet(
  job: Job,
  name: string,
  path: string,
  { countsFrom1904 }: Workbook,
  sheet: Choice,
): Promise<TextInput> {
  const { kinds, rowCount } = sheet;
  const style = { countsFrom1904, hasDecimalComma: job.options.decimal === 'comma' };
  await job.bench.needExtension('excel');
  // Without a range, DuckDB takes the first filled row for the table's width, and stops at an empty one.
  const cells = `SELECT list_value(*COLUMNS(*)) AS cells FROM read_xlsx(${exactPath(path)}, sheet = ${quoteString(sheet.name)},
    range = 'A1:${columnLetters(kinds.length)}${rowCount}', header = false, all_varchar = true, stop_at_empty = false)`;
  return job.bench.lend(cells, (result) => {
    const encoder = ndjsonEncoder(result.fields);
    let row = 0;
    const rewrite = (line: string): string => {
      const stored = (JSON.parse(line) as { cells: (string | null)[] }).cells;
      const fields = stored.map((cell, column) =>
        cell ? spellCell(cell, kinds[column]?.[row] ?? 0, style) : '',
      );
      row++;
      return writeRow(fields, CELL_DELIMITER);
    };
    async function* texts(): AsyncGenerator<string> {
      for await (const batch of result.batches())
        yield Buffer.from(encoder.encode(batch)).toString().split('\n').slice(0, -1).map(rewrite).join('');
    }
    return writeCopy(job, name, texts());
  });
}
