import { keyOf } from '../columns/names.js';
import { openCsv, type OpenedCsv } from '../csv/open-csv.js';
import { CELL_DELIMITER } from '../csv/scan.js';
import { decodeLeniently, UTF_8 } from '../files/encodings.js';
import { explainFailure, type Input, requireCopying } from '../files/input.js';
import { readStart, START_BYTES } from '../files/open-file.js';
import type { ReadContext } from '../read-context.js';
import { excerpt, option, someOf, unreadable } from '../messages.js';
import { copySheet } from './copy-sheet.js';
import { cellsOf } from './sheet.js';
import { readWorkbook, type Sheet, type Workbook, WORKBOOK_ENTRY } from './workbook.js';
import { Zip } from './zip.js';

const SAMPLE_CELLS = 2000;

/** A sheet, with what a sample of its first cells shows. */
interface SampledSheet extends Sheet {
  /** Zero if it is empty. */
  readonly width: number;
  /** False for a cover sheet, which has a single row or column. */
  readonly isTable: boolean;
}

/**
 * Copies a sheet to CSV, so that its header and types are detected as for any CSV file. Undefined if it is
 * empty.
 */
export async function openWorkbook(
  context: ReadContext,
  { name, localPath }: Input,
): Promise<OpenedCsv | undefined> {
  requireCopying(context, name, 'it is a workbook');
  try {
    const zip = await Zip.open(localPath!, context.connection.signal);
    if (!zip.has(WORKBOOK_ENTRY))
      throw unreadable(`${name} is a ZIP archive, but no .xlsx workbook. Unpack it, or save it as .xlsx.`);
    const workbook = await readWorkbook(zip);
    const sheet = await chooseSheet(context, workbook, name);
    if (!sheet?.width) return undefined;
    const input = await copySheet(context, name, workbook, sheet, sheet.width);
    const start = await readStart(input.location);
    return await openCsv(
      context,
      { format: 'csv', input, start: decodeLeniently(start, UTF_8), isWhole: start.length < START_BYTES },
      CELL_DELIMITER,
    );
  } catch (error) {
    throw explainFailure(name, error);
  }
}

/** The sheet that the user names, or else the first visible one that holds a table. */
async function chooseSheet(
  { options, guesses }: ReadContext,
  workbook: Workbook,
  file: string,
): Promise<SampledSheet | undefined> {
  const { sheets } = workbook;
  const listed = (some: readonly Sheet[]): string => someOf(some.map(({ name }) => name));
  const wanted = options.sheet;
  if (wanted !== undefined) {
    const sheet = sheets.find(({ name }) => keyOf(name) === keyOf(wanted));
    if (sheet) return sampleSheet(workbook, sheet);
    throw unreadable(
      `${file} has no sheet ${excerpt(wanted)}. Set ${option('sheet')} to one of ${listed(sheets)}.`,
    );
  }
  const visible = sheets.filter(({ isHidden }) => !isHidden);
  let chosen: SampledSheet | undefined;
  for (const sheet of visible) {
    const candidate = await sampleSheet(workbook, sheet);
    if (candidate.isTable || (!chosen && candidate.width > 0)) chosen = candidate;
    if (candidate.isTable) break;
  }
  const others = visible.filter(({ name }) => name !== chosen?.name);
  if (chosen && others.length > 0)
    guesses.add(
      `The sheet ${excerpt(chosen.name)} is read, and not ${listed(others)}. For another, set ${option('sheet')}.`,
      file,
    );
  return chosen;
}

async function sampleSheet(workbook: Workbook, sheet: Sheet): Promise<SampledSheet> {
  const [rows, columns] = [new Set<number>(), new Set<number>()];
  let count = 0;
  for await (const cells of cellsOf(workbook, sheet)) {
    for (const { row, column } of cells.filter(({ text }) => text !== '')) {
      rows.add(row);
      columns.add(column);
      count++;
    }
    if (count >= SAMPLE_CELLS) break;
  }
  return {
    ...sheet,
    width: Math.max(0, ...columns),
    isTable: count >= SAMPLE_CELLS || (rows.size > 1 && columns.size > 1),
  };
}
